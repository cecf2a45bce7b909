package policycmd

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/cli"
	"github.com/consentgate/consentgate/internal/cli/trailflags"
	"github.com/consentgate/consentgate/internal/desk/policytool"
	"github.com/consentgate/consentgate/policies"
)

type explainer struct {
	trail  trailflags.Source
	dir    string
	format *cli.Format
	source bool
	facts  factFlags
	answer sampleFlags
}

func explainCommand() *cobra.Command {
	var x explainer
	cmd := &cobra.Command{
		Use:   "explain [RECORD-ID]",
		Short: "Says why a recorded or made-up call is allowed or refused, and what an answer would lose",
		Long: "A record's id is the X-Audit-Id of its answer. It is explained under the rules that were in force,\n" +
			"or with --policy-dir under that folder's. With no id, the other flags make up a call.",
		Example: "  consentgate policy explain 019b3a6c... --data-dir data\n" +
			"  consentgate policy explain --policy-dir draft --client acme --resource balances\n" +
			"  consentgate policy explain --policy-dir draft --answer sample.json",
		Args: cobra.MaximumNArgs(1),
		RunE: x.run,
	}
	x.trail.Register(cmd)
	x.format = cli.FormatFlag(cmd, "text", "json")
	x.facts.register(cmd)
	x.answer.register(cmd)
	cmd.Flags().StringVar(&x.dir, "policy-dir", "", "explain under the rules of this folder or bundle")
	cmd.Flags().BoolVar(&x.source, "source", false, "show the text of each rule")
	return cmd
}

func (x *explainer) run(cmd *cobra.Command, args []string) error {
	var set *policies.Set
	var err error
	if x.dir != "" {
		if set, err = load(cmd, x.dir, policies.BundleConfig{}); err != nil {
			return err
		}
	}
	if err := x.answer.readKey(x.trail.DataDir); err != nil {
		return err
	}
	now, err := x.facts.now()
	if err != nil {
		return err
	}
	x.answer.zone = now.Location()
	changes, err := x.facts.changes(cmd, now)
	if err != nil {
		return err
	}
	var e *policytool.Explanation
	switch {
	case x.answer.file == "" && (x.answer.choice.Name != "" || x.answer.choice.Files != nil):
		return errors.New("--route and --routes say how to read a sample: name one with --answer")
	case len(args) == 1 && isFolder(args[0]):
		return fmt.Errorf("%q is a folder, not a record's id; to use its rules, put --policy-dir before it", args[0])
	case len(args) == 1 && len(changes) > 0:
		return errors.New("give a record's id or the facts of a made-up call, not both")
	case len(args) == 1:
		e, err = x.recorded(cmd, args[0], set)
	case len(changes) == 0 && x.answer.file == "":
		return errors.New("give a record's id, or make up a call with flags such as --resource balances")
	default:
		e, err = x.madeUp(cmd, set, now, changes)
	}
	if err != nil {
		return err
	}
	if set != nil {
		e.Notes = append(e.Notes, unknownNames(set, x.answer.choice.Files)...)
	}
	if x.format.Chosen == "json" {
		return cli.WriteJSON(cmd.OutOrStdout(), e)
	}
	x.print(cmd, e)
	if len(args) == 0 && set == nil {
		say(cmd, "These are the shipped rules, without your changes. To use a folder's, add --policy-dir.")
	}
	return nil
}

// unknownNames does not stop an explanation, which is how a bank finds the fields that it has yet to describe.
func unknownNames(set *policies.Set, routeFiles []string) []string {
	err := policytool.CheckNames(set, routeFiles)
	if err == nil {
		return nil
	}
	return strings.Split("The gateway would reject these rules.\n"+err.Error(), "\n")
}

func (x *explainer) recorded(cmd *cobra.Command, id string, set *policies.Set) (*policytool.Explanation, error) {
	trail, err := x.trail.Open(cmd)
	if err != nil {
		return nil, err
	}
	defer trail.Close()
	record, err := trail.Get(cmd.Context(), id)
	if err != nil {
		return nil, err
	}
	e, err := policytool.NewLibrary(trail).Explain(cmd.Context(), record, set)
	if err != nil || x.answer.file == "" {
		return e, err
	}
	call, err := policytool.ParseCall(record.Policy.Input)
	if err != nil {
		return nil, err
	}
	x.answer.choice.Name = cmp.Or(x.answer.choice.Name, call.Request.Route)
	sample, err := x.answer.read(call)
	if err != nil {
		return nil, err
	}
	return e, e.Try(cmd.Context(), sample)
}

func (x *explainer) madeUp(cmd *cobra.Command, set *policies.Set, now time.Time, changes [][]byte) (e *policytool.Explanation, err error) {
	if set == nil {
		if set, err = policies.Load(""); err != nil {
			return nil, err
		}
	}
	account := x.answer.pseudonym(strings.TrimSpace(x.facts.account))
	if account != "" {
		changes = append(changes, change("request.account", account))
	}
	var sample *policytool.Sample
	if x.answer.file != "" {
		// With no resource to begin with, the call has one only if it was given.
		given, err := policytool.MakeUp(set, now, append([][]byte{change("request.resource", "")}, changes...)...)
		if err == nil {
			sample, err = x.answer.read(given)
		}
		if err != nil {
			return nil, err
		}
		changes = append([][]byte{sample.Facts()}, changes...)
	}
	call, err := policytool.MakeUp(set, now, changes...)
	if err != nil {
		return nil, err
	}
	if account != "" {
		call.Cover(account)
	}
	e = policytool.Explain(cmd.Context(), set, call)
	if slices.ContainsFunc(slices.Collect(maps.Values(set.Files())), accountPseudonym.MatchString) {
		const convert = "To have the ids converted, add --data-dir or --pseudonym-key-file"
		if account != "" && !accountPseudonym.MatchString(account) {
			return nil, errors.New("the rules name accounts by pseudonym, and --account is a real id. " + convert)
		}
		if account == "" && sample != nil && x.answer.pseudonyms == nil {
			e.Notes = append(e.Notes,
				"The rules name accounts by pseudonym, so none matched a real id here. "+convert+".")
		}
	}
	if sample != nil {
		err = e.Try(cmd.Context(), sample)
	}
	return e, err
}

func (x *explainer) print(cmd *cobra.Command, e *policytool.Explanation) {
	say(cmd, "%s", e.Asked)
	say(cmd, "%s", e.Consent)
	say(cmd, "")
	if e.Allowed {
		say(cmd, "Allowed.")
	} else {
		say(cmd, "Refused.")
	}
	for _, step := range e.Steps {
		say(cmd, "  %s", step.Effect)
		say(cmd, "      %s", strings.TrimSpace(fmt.Sprintf("%s:%d  %s", step.File, step.Line, step.Title)))
		if x.source {
			for _, line := range strings.Split(step.Source, "\n") {
				say(cmd, "        | %s", strings.ReplaceAll(line, "\t", "    "))
			}
		}
		printLosses(cmd, step.Losses)
	}
	if e.Trial != nil {
		printTrial(cmd, e.Trial)
	}
	say(cmd, "")
	printFieldsToAdd(cmd, e.FieldsToAdd)
	for _, note := range e.Notes {
		say(cmd, "%s", note)
	}
	say(cmd, "Policy: %s", e.Digest)
}
