package consentcmd

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/bank/bankapi"
)

func revokeCommand(s *server) *cobra.Command {
	var selection bankapi.Selection
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "revoke [ID...] --reason TEXT",
		Short: "Revokes consents, or all of a client's or a customer's",
		Example: `  consentgate consent revoke aac-... --reason "Customer phoned"
  consentgate consent revoke --client acme --reason "Licence withdrawn" --dry-run`,
	}
	selectionFlags(cmd, &selection)
	cmd.Flags().StringVar(&selection.Reason, "reason", "", "why, for the history and the trail (required)")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "with --client or --customer, list what would be revoked and change nothing")
	cmd.RunE = func(cmd *cobra.Command, ids []string) error {
		selects := selection.Client != "" || selection.Customer != ""
		switch {
		case len(ids) > 0 && (selects || selection.Bank != "" || dryRun):
			return errors.New("give ids, or --client or --customer, but not both")
		case len(ids) == 0 && !selects:
			return errors.New("name the consents: by id, --client or --customer")
		case dryRun:
			return s.previewRevocation(cmd, selection)
		case strings.TrimSpace(selection.Reason) == "":
			return errors.New("--reason is required: it goes into the consent's history and the trail")
		case selects:
			return s.revokeSelection(cmd, selection)
		}
		var errs []error
		for _, id := range ids {
			if _, err := call[bankapi.Consent](s, "/consents/"+url.PathEscape(id)+"/revoke", &selection); err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", plain(id), err))
			} else {
				s.report(cmd, id, "revoked")
			}
		}
		return errors.Join(errs...)
	}
	return cmd
}

func (s *server) previewRevocation(cmd *cobra.Command, selection bankapi.Selection) error {
	count := 0
	err := s.eachMatch(selection, func(c bankapi.Consent) bool {
		if c.Status == consent.Authorised || c.Status == consent.AwaitingAuthorisation {
			s.report(cmd, c.ID, "would be revoked")
			count++
		}
		return true
	})
	if err == nil {
		cmd.PrintErrf("%d would be revoked. Nothing was changed.\n", count)
	}
	return err
}

func (s *server) revokeSelection(cmd *cobra.Command, selection bankapi.Selection) error {
	count := 0
	for {
		step, err := call[bankapi.Revoked](s, "/revoke", &selection)
		if err != nil {
			return fmt.Errorf("stopped after revoking %d; run the command again to go on: %w", count, err)
		}
		for _, id := range step.IDs {
			s.report(cmd, id, "revoked")
		}
		count += len(step.IDs)
		if selection.After = step.Next; step.Next == "" {
			cmd.PrintErrf("%d revoked.\n", count)
			return nil
		}
	}
}

func (s *server) report(cmd *cobra.Command, id, result string) {
	if s.format == "json" {
		_ = json.NewEncoder(cmd.OutOrStdout()).Encode(struct {
			ID     string `json:"id"`
			Result string `json:"result"`
		}{id, result})
		return
	}
	fmt.Fprintln(cmd.OutOrStdout(), id, result)
}
