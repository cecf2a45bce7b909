package auditcmd

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/trailflags"
)

func pseudonymCommand() *cobra.Command {
	var source trailflags.Source
	var customer, account, statement, keyFile string
	cmd := &cobra.Command{
		Use:     "pseudonym",
		Short:   "Prints the pseudonym under which a customer, account or statement appears in the trail",
		Example: "  audit pseudonym --data-dir data --customer 1234567890",
		RunE: func(cmd *cobra.Command, _ []string) error {
			var trail *audit.Trail
			if source.Given() {
				var err error
				if trail, err = source.Open(cmd); err != nil {
					return err
				}
				defer trail.Close()
			}
			pseudonyms, err := loadPseudonyms(cmd, trail, source.DataDir, keyFile)
			if err != nil {
				return err
			}
			pseudonym := pseudonyms.Customer(strings.TrimSpace(customer)) + pseudonyms.Account(strings.TrimSpace(account)) +
				pseudonyms.Statement(strings.TrimSpace(statement))
			if pseudonym == "" {
				return errors.New("the id is empty")
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), pseudonym)
			return err
		},
	}
	source.Register(cmd)
	registerKeyFile(cmd, &keyFile)
	cmd.Flags().StringVar(&customer, "customer", "", "customer's id, as the bank gave it")
	cmd.Flags().StringVar(&account, "account", "", "account id")
	cmd.Flags().StringVar(&statement, "statement", "", "statement id")
	cmd.MarkFlagsOneRequired("customer", "account", "statement")
	cmd.MarkFlagsMutuallyExclusive("customer", "account", "statement")
	return cmd
}

func keygenCommand() *cobra.Command {
	var name, output string
	cmd := &cobra.Command{
		Use:     "keygen",
		Short:   "Makes a key for signing checkpoints: the private half in a file, the public half printed",
		Example: "  audit keygen --name bank.example/trail --output signing.key > trail.pub",
		RunE: func(cmd *cobra.Command, _ []string) error {
			private, public, err := audit.GenerateKey(name)
			if err != nil {
				return err
			}
			if err := createFile(output, func(w io.Writer) error {
				_, err := fmt.Fprintln(w, private)
				return err
			}); err != nil {
				return err
			}
			fmt.Fprintf(cmd.ErrOrStderr(), "Use it in the Caddyfile's audit block as `signing_key {file.%s}`, and give the auditor the public key.\n", output)
			_, err = fmt.Fprintln(cmd.OutOrStdout(), public)
			return err
		},
	}
	cmd.Flags().StringVar(&name, "name", "consentgate", "name shown in the key and its signatures")
	cmd.Flags().StringVarP(&output, "output", "o", "signing.key", "file to create for the private key")
	return cmd
}
