package policycmd

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/cli/trailflags"
	"github.com/consentgate/consentgate/internal/desk/policytool"
	"github.com/consentgate/consentgate/policies"
)

type tester struct {
	signed policies.BundleConfig
	sameAs string
	banks  []string
	routes []string
	trail  trailflags.Source
}

func testCommand() *cobra.Command {
	var t tester
	cmd := &cobra.Command{
		Use:   "test DIR|BUNDLE",
		Short: "Checks a folder or a built bundle as the gateway would, and shows what its tests cover",
		Long: "Lays the files over the shipped rules, checks every name in them, looks for rules that cannot mean\n" +
			"what they say, and runs their tests and the built-in guard cases. Exits with 1 if anything is wrong.\n" +
			"Shows what each order takes from a sample answer of each standard. Given a trail, it also names\n" +
			"the clients, banks and labels in the files that the trail has never seen.",
		Example: "  consentgate policy test draft\n  consentgate policy test bundle.tar.gz --public-key-file public.pem --same-as draft",
		Args:    oneFolder,
		RunE:    t.run,
	}
	t.trail.Register(cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&t.routes, "routes", nil, "a routes file whose APIs or fields the rules name; may be repeated")
	flags.StringSliceVar(&t.banks, "banks", nil, "the codes of the gateway's banks, with commas between")
	flags.StringVar(&t.sameAs, "same-as", "", "fail unless the rules and settings are those of this folder")
	flags.StringVar(&t.signed.PublicKeyFile, "public-key-file", "", "check a bundle's signature with this key")
	flags.StringVar(&t.signed.Algorithm, "algorithm", "", "the signature's algorithm (default RS256)")
	flags.StringVar(&t.signed.Scope, "scope", "", "the signature's scope")
	return cmd
}

func (t *tester) run(cmd *cobra.Command, args []string) error {
	set, report, err := vet(cmd, args[0], t.signed)
	if err != nil {
		return err
	}
	if len(report.Runaways) > 0 {
		return fmt.Errorf("a rule runs for too long on %s, such as %s; the gateway would refuse such calls once their time was up",
			counted(len(report.Runaways), "guard case"), report.Runaways[0])
	}
	if err := policytool.CheckNames(set, t.routes); err != nil {
		return rejected(cmd, args[0], err)
	}
	if cmd.Flags().Changed("banks") {
		if err := set.CheckBanks(trimmed(t.banks)); err != nil {
			return rejected(cmd, args[0], err)
		}
	}
	if cmd.Flags().Changed("same-as") {
		if err := t.compare(cmd, args[0], set); err != nil {
			return err
		}
	}
	shipped, err := policies.Load("")
	if err != nil {
		return err
	}
	if !printDifference(cmd, "Changes to the shipped policy:", policytool.Compare(shipped, set)) {
		say(cmd, "The folder changes nothing in the shipped policy.")
	}
	reaches, err := policytool.Reaches(set, t.routes)
	if err != nil {
		return err
	}
	if err := printReaches(cmd, reaches); err != nil {
		return err
	}
	printCoverage(cmd, report.Coverage)
	if t.trail.Given() {
		if err := t.printUnseen(cmd, set); err != nil {
			return err
		}
	}
	if stated := set.Provenance().String(); stated != "" {
		say(cmd, "The trail will record: %s.", stated)
	}
	if isBundle(args[0]) && t.signed.PublicKeyFile == "" {
		say(cmd, "The signature was not checked. To check it, add --public-key-file.")
	}
	if banks := set.Banks(); len(banks) > 0 && !cmd.Flags().Changed("banks") {
		say(cmd, "The gateway accepts these rules only if it has the banks %s. To check that, add --banks.",
			strings.Join(banks, ", "))
	}
	say(cmd, "Passed: %s and %s.", counted(report.Tests, "test"), counted(report.Guards, "guard case"))
	say(cmd, "Digest: %s", set.Digest())
	return nil
}

// printUnseen only warns, since a rule may be written before its client's first call.
func (t *tester) printUnseen(cmd *cobra.Command, set *policies.Set) error {
	trail, err := t.trail.Open(cmd)
	if err != nil {
		return err
	}
	defer trail.Close()
	notes, err := policytool.NewLibrary(trail).Unseen(cmd.Context(), set)
	for _, note := range notes {
		say(cmd, "WARNING: %s.", note)
	}
	return err
}

func (t *tester) compare(cmd *cobra.Command, path string, set *policies.Set) error {
	other, err := load(cmd, t.sameAs, policies.BundleConfig{})
	if err != nil || other.Digest() == set.Digest() {
		return err
	}
	printDifference(cmd, "Compared with "+t.sameAs+":", policytool.Compare(other, set))
	return fmt.Errorf("%s is not the same as %s; `opa build` drops symbolic links and includes hidden folders", path, t.sameAs)
}

// printDifference reports whether there is any.
func printDifference(cmd *cobra.Command, heading string, d policytool.Difference) bool {
	if len(d.Settings)+len(d.Files) == 0 {
		return false
	}
	say(cmd, "%s", heading)
	for _, s := range d.Settings {
		say(cmd, "  %s: %.200s (was %.200s)", s.Name, cmp.Or(s.After, "not set"), cmp.Or(s.Before, "not set"))
	}
	for _, f := range d.Files {
		say(cmd, "  %s: %s", f.Path, f.Change)
	}
	return true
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
