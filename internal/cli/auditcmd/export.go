package auditcmd

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/trailflags"
	"github.com/consentgate/consentgate/internal/desk/auditview"
)

func exportCommand() *cobra.Command {
	var source trailflags.Source
	var consent, output string
	cmd := &cobra.Command{
		Use:     "export",
		Short:   "Writes one consent's records, with their proofs, as an evidence file",
		Example: "  audit export --data-dir data --consent ID --output evidence.jsonl",
		RunE: withTrail(&source, func(cmd *cobra.Command, trail *audit.Trail) error {
			var exported audit.Exported
			write := func(w io.Writer) (err error) {
				buffered := bufio.NewWriter(w)
				exported, err = trail.Export(cmd.Context(), strings.TrimSpace(consent), buffered)
				return errors.Join(err, buffered.Flush())
			}
			var err error
			if output == "-" {
				err = write(cmd.OutOrStdout())
			} else {
				err = createFile(output, write)
			}
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.ErrOrStderr(), "Exported %s. Check the file with `audit verify FILE --public-key KEY`.\n", auditview.Count(int64(exported.Records), "record"))
			if exported.Unsigned > 0 {
				fmt.Fprintf(cmd.ErrOrStderr(), "Left out %s that no checkpoint covers yet.\n", auditview.Count(int64(exported.Unsigned), "record"))
			}
			return sayHowCurrent(cmd, trail, time.Local)
		}),
	}
	source.Register(cmd)
	cmd.Flags().StringVar(&consent, "consent", "", "consent id (required)")
	cmd.Flags().StringVarP(&output, "output", "o", "-", "file to create, or - for standard output")
	_ = cmd.MarkFlagRequired("consent") // fails only for an unknown flag
	return cmd
}

// createFile never replaces a file, and never leaves half of one.
func createFile(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists already, and is left as it is", path)
	}
	if err != nil {
		return err
	}
	if err := errors.Join(write(file), file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
