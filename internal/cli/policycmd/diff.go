package policycmd

import (
	"cmp"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/cli"
	"github.com/consentgate/consentgate/internal/cli/trailflags"
	"github.com/consentgate/consentgate/internal/desk/policytool"
	"github.com/consentgate/consentgate/policies"
)

type differ struct {
	trail  trailflags.Source
	format *cli.Format
}

// setsCompared is the command's result.
type setsCompared struct {
	Before string `json:"before"`
	After  string `json:"after"`
	policytool.Difference
}

func diffCommand() *cobra.Command {
	var d differ
	cmd := &cobra.Command{
		Use:   "diff BEFORE AFTER",
		Short: "Shows the difference between two versions of the rules",
		Long: "Lists the settings that differ, and the lines that differ in each file of rules. Each version is\n" +
			"a digest from the trail, of which the first 8 characters are enough, or a folder or a bundle.",
		Example: "  consentgate policy diff 3fa85f64 9c1185a5 --data-dir data\n  consentgate policy diff policy draft",
		RunE:    d.run,
	}
	d.trail.Register(cmd)
	d.format = cli.FormatFlag(cmd, "text", "json")
	return cmd
}

func (d *differ) run(cmd *cobra.Command, args []string) error {
	if len(args) != 2 {
		return errors.New("name two digests or folders, the earlier first, as in: policy diff policy draft")
	}
	before, err := d.open(cmd, args[0])
	if err != nil {
		return err
	}
	after, err := d.open(cmd, args[1])
	if err != nil {
		return err
	}
	result := setsCompared{before.Digest(), after.Digest(), policytool.Compare(before, after)}
	if d.format.Chosen == "json" {
		return cli.WriteJSON(cmd.OutOrStdout(), result)
	}
	result.print(cmd)
	return nil
}

func (d *differ) open(cmd *cobra.Command, version string) (*policies.Set, error) {
	if isFolder(version) || !policytool.IsDigest(version) {
		return load(cmd, version, policies.BundleConfig{})
	}
	trail, err := d.trail.Open(cmd)
	if err != nil {
		return nil, err
	}
	defer trail.Close()
	return policytool.NewLibrary(trail).Find(cmd.Context(), version)
}

func (c setsCompared) print(cmd *cobra.Command) {
	say(cmd, "Before: %s", c.Before)
	say(cmd, "After:  %s", c.After)
	if len(c.Settings)+len(c.Files) == 0 {
		say(cmd, "They have the same rules and settings.")
	}
	for _, s := range c.Settings {
		say(cmd, "  %s: %s (was %s)", s.Name, cmp.Or(s.After, "not set"), cmp.Or(s.Before, "not set"))
	}
	for _, f := range c.Files {
		say(cmd, "  %s: %s", f.Path, f.Change)
	}
	for _, f := range c.Files {
		say(cmd, "")
		for line := range strings.Lines(f.Diff) {
			// Left as it is, a tab would be spelt out like any other control character.
			say(cmd, "%s", strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "    "))
		}
	}
}
