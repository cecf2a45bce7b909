package policycmd

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/desk/policytool"
	"github.com/consentgate/consentgate/policies"
)

func testCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "test DIR",
		Short: "Checks a folder as the gateway would, and shows what its tests cover",
		Long: "Lays the folder over the shipped rules, checks every name in it, and runs its tests and the\n" +
			"built-in guard cases. Exits with 1 if anything is wrong.",
		Args: oneFolder,
		RunE: func(cmd *cobra.Command, args []string) error {
			set, report, err := vet(cmd, args[0])
			if err != nil {
				return err
			}
			if len(report.Runaways) > 0 {
				return fmt.Errorf("a rule runs for too long on %s, such as %s; the gateway would refuse such calls once their time was up",
					counted(len(report.Runaways), "guard case"), report.Runaways[0])
			}
			shipped, err := policies.Load("")
			if err != nil {
				return err
			}
			printDifference(cmd, policytool.Compare(shipped, set))
			printCoverage(cmd, report.Coverage)
			say(cmd, "Passed: %s and %s.", counted(report.Tests, "test"), counted(report.Guards, "guard case"))
			say(cmd, "Digest: %s", set.Digest())
			return nil
		},
	}
	registerOverrides(cmd)
	return cmd
}

func printDifference(cmd *cobra.Command, d policytool.Difference) {
	if len(d.Settings)+len(d.Files) == 0 {
		say(cmd, "The folder changes nothing in the shipped policy.")
		return
	}
	say(cmd, "Changes to the shipped policy:")
	for _, s := range d.Settings {
		say(cmd, "  %s: %.200s (was %.200s)", s.Name, cmp.Or(s.After, "not set"), cmp.Or(s.Before, "not set"))
	}
	for _, f := range d.Files {
		say(cmd, "  %s: %s", f.Path, f.Change)
	}
}

func printCoverage(cmd *cobra.Command, files []policies.Coverage) {
	if len(files) > 0 {
		say(cmd, "Test coverage:")
	}
	for _, file := range files {
		missed := ""
		if len(file.Missed) > 0 {
			lines := make([]string, len(file.Missed))
			for i, line := range file.Missed {
				lines[i] = strconv.Itoa(line)
			}
			missed = "; lines that no test reaches: " + strings.Join(lines, ", ")
		}
		say(cmd, "  %s: %d%%%s", file.File, int(file.Percent), missed)
	}
}
