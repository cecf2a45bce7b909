package policycmd

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/cli/trailflags"
	"github.com/consentgate/consentgate/internal/desk/policytool"
	"github.com/consentgate/consentgate/internal/plain/textfile"
	"github.com/consentgate/consentgate/policies"
)

const largestInput = 1 << 20

// factFlags set one input field each in a made-up call.
var factFlags = []struct{ name, field, usage string }{
	{"action", "action", "read (the default), create, view, refresh or delete"},
	{"resource", "request.resource", "what is read, such as balances (default accounts)"},
	{"client", "caller.client", "the client's name (default acme)"},
	{"caller", "caller.kind", "singleview (the default) or token"},
	{"status", "consent.status", "the consent's status (default Authorised)"},
}

type explainer struct {
	trail   trailflags.Source
	dir     string
	format  format
	source  bool
	file    string
	present bool
	held    []string
	days    int
}

func explainCommand() *cobra.Command {
	var x explainer
	cmd := &cobra.Command{
		Use:   "explain [RECORD-ID]",
		Short: "Says why a recorded or made-up call is allowed or refused",
		Long: "A record's id is the X-Audit-Id of its answer. It is explained under the rules that were in force,\n" +
			"or with --policy-dir under that folder's. With no id, the other flags make up a call.",
		Example: "  consentgate policy explain 019b3a6c... --data-dir data\n" +
			"  consentgate policy explain --policy-dir draft --client acme --resource balances",
		Args: cobra.MaximumNArgs(1),
		RunE: x.run,
	}
	x.trail.Register(cmd)
	x.format.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&x.dir, "policy-dir", "", "explain under this folder's rules")
	flags.BoolVar(&x.source, "source", false, "show the text of each rule")
	for _, fact := range factFlags {
		flags.String(fact.name, "", fact.usage)
	}
	flags.BoolVar(&x.present, "customer-present", false, "the customer is at the screen")
	flags.StringSliceVar(&x.held, "permissions", nil, "what the consent holds or asks for, with commas between")
	flags.IntVar(&x.days, "expires-in-days", 0, "when the consent expires; a negative number is in the past")
	flags.StringVar(&x.file, "input", "", "a JSON file with any other facts, in the shape of the input")
	return cmd
}

func (x *explainer) run(cmd *cobra.Command, args []string) error {
	var set *policies.Set
	var err error
	if x.dir != "" {
		if set, err = load(cmd, x.dir, policies.BundleConfig{}); err != nil {
			return err
		}
		warn(cmd, set)
	}
	now := time.Now()
	changes, err := x.changes(cmd, now)
	if err != nil {
		return err
	}
	var e *policytool.Explanation
	switch {
	case len(args) == 1 && isFolder(args[0]):
		return fmt.Errorf("%q is a folder, not a record's id; to use its rules, put --policy-dir before it", args[0])
	case len(args) == 1 && len(changes) > 0:
		return errors.New("give a record's id or the facts of a made-up call, not both")
	case len(args) == 1:
		e, err = x.recorded(cmd, args[0], set)
	case len(changes) == 0:
		return errors.New("give a record's id, or make up a call with flags such as --resource balances")
	default:
		e, err = madeUp(cmd, set, now, changes)
	}
	if err != nil {
		return err
	}
	if x.format == "json" {
		return writeJSON(cmd.OutOrStdout(), e)
	}
	x.print(cmd, e)
	if len(args) == 0 && set == nil {
		say(cmd, "These are the shipped rules, without your changes. To use a folder's, add --policy-dir.")
	}
	return nil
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
	return policytool.NewLibrary(trail).Explain(cmd.Context(), record, set)
}

func madeUp(cmd *cobra.Command, set *policies.Set, now time.Time, changes [][]byte) (e *policytool.Explanation, err error) {
	if set == nil {
		if set, err = policies.Load(""); err != nil {
			return nil, err
		}
	}
	call, err := policytool.MakeUp(set, now, changes...)
	if err != nil {
		return nil, err
	}
	return policytool.Explain(cmd.Context(), set, call), nil
}

// changes returns the facts that the flags give, as parts of an input.
func (x *explainer) changes(cmd *cobra.Command, now time.Time) (changes [][]byte, err error) {
	if x.file != "" {
		text, err := textfile.Read(x.file, largestInput)
		if err != nil {
			return nil, err
		}
		changes = append(changes, text)
	}
	add := func(flag string, value any, fields ...string) {
		if !cmd.Flags().Changed(flag) {
			return
		}
		text, _ := json.Marshal(value) // text, numbers and lists of text always encode
		for _, field := range fields {
			changes = append(changes, fmt.Appendf(nil, `{"%s":%s%s`, strings.ReplaceAll(field, ".", `":{"`), text, strings.Repeat("}", 1+strings.Count(field, "."))))
		}
	}
	for _, fact := range factFlags {
		add(fact.name, cmd.Flag(fact.name).Value.String(), fact.field)
	}
	for i := range x.held {
		x.held[i] = strings.TrimSpace(x.held[i])
	}
	add("customer-present", x.present, "request.customer_present")
	add("permissions", x.held, "consent.permissions", "proposal.permissions")
	add("expires-in-days", now.UTC().AddDate(0, 0, x.days).UnixMilli(), "consent.expires_ms", "consent.first_expires_ms", "proposal.expires_ms")
	return changes, nil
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
	}
	say(cmd, "")
	for _, note := range e.Notes {
		say(cmd, "%s", note)
	}
	say(cmd, "Policy: %s", e.Digest)
}
