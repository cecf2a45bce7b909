package auditcmd

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli"
	"github.com/consentgate/consentgate/internal/cli/trailflags"
	"github.com/consentgate/consentgate/internal/desk/auditview"
	"github.com/consentgate/consentgate/internal/desk/customer"
)

// A report for people shows this many of each list; its JSON has them all, and the latest maxPolicyChanges.
const (
	shownRows        = 20
	maxPolicyChanges = 1000
)

type periodReport struct {
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
	*audit.Report
	// Calls stands in for the report's own, to spell out how many were served.
	Calls         callCounts     `json:"calls"`
	PolicyChanges []policyChange `json:"policy_changes"`
	// Consents are set in the report on one customer.
	Consents []*customer.Consent `json:"consents,omitzero"`
}

type callCounts struct {
	audit.Tally
	ServedCalls int64 `json:"served"`
}

type policyChange struct {
	ID      string    `json:"id"`
	Time    time.Time `json:"time"`
	Node    string    `json:"node"`
	Action  string    `json:"action"`
	Digest  string    `json:"digest,omitempty"`
	Message string    `json:"message,omitempty"`
}

func reportCommand() *cobra.Command {
	var flags searchFlags
	var chosen *cli.Format
	cmd := &cobra.Command{
		Use:     "report",
		Short:   "Sums up a period: calls, data withheld, consents and policy changes, or who saw what of one customer",
		Example: "  audit report --data-dir data --since 2026-11 --until 2026-11\n  audit report --data-dir data --customer ID --bank CODE",
		RunE: withTrail(&flags.source, func(cmd *cobra.Command, trail *audit.Trail) error {
			filter, zone, err := flags.filter(cmd, trail)
			if err != nil {
				return err
			}
			report, err := makeReport(cmd, trail, filter)
			if err != nil {
				return err
			}
			if chosen.Chosen == "json" {
				err = cli.WriteJSON(cmd.OutOrStdout(), report)
			} else {
				err = report.print(cmd.OutOrStdout(), zone)
			}
			return cmp.Or(err, sayHowCurrent(cmd, trail, zone))
		}),
	}
	flags.register(cmd, "consent", "client", "bank", "customer", "account")
	flags.period.Register(cmd)
	chosen = cli.FormatFlag(cmd, "text", "json")
	return cmd
}

func makeReport(cmd *cobra.Command, trail *audit.Trail, filter audit.Filter) (_ *periodReport, err error) {
	if objection, err := checkBank(cmd, trail, &filter); objection != nil || err != nil {
		return nil, cmp.Or(err, objection)
	}
	progress := trailflags.NewProgress(cmd, "Counted")
	defer func() { progress.End(err) }()
	filter.Progress = progress.Update
	sums, err := trail.Report(cmd.Context(), filter)
	if err != nil {
		return nil, err
	}
	report := &periodReport{Since: filter.Since, Until: filter.Until, Report: sums, Calls: callCounts{sums.Calls, sums.Calls.Served()}, PolicyChanges: []policyChange{}}
	if filter.Customer != "" {
		consents, err := customer.Consents(cmd.Context(), trail, filter)
		if err != nil {
			return nil, err
		}
		report.Consents = append([]*customer.Consent{}, consents...)
	}
	// A change of policy concerns every client and consent, so only the period applies.
	changes := audit.Filter{Kinds: []audit.Kind{audit.KindPolicy}, Since: filter.Since, Until: filter.Until, NewestFirst: true, Limit: maxPolicyChanges}
	_, err = trail.Query(cmd.Context(), changes, func(r *audit.Record) error {
		change := policyChange{r.ID, r.Start, r.Node, r.Action, r.Policy.Digest, r.Message}
		// This report may go to the customer, and an officer's reason may name a court order or someone else.
		if filter.Customer != "" {
			change.Message = ""
		}
		report.PolicyChanges = append(report.PolicyChanges, change)
		return nil
	})
	return report, err
}

// sections prints headings with aligned lines under them.
type sections struct{ out *tabwriter.Writer }

func (s sections) heading(text string) { fmt.Fprintf(s.out, "\n%s\n", text) }

func (s sections) count(label string, n int64) {
	fmt.Fprintf(s.out, "  %s\t%11s\n", auditview.Printable(label), humanize.Comma(n))
}

func (s sections) reasons(heading string, reasons []audit.ReasonCount) {
	s.heading(heading)
	for _, reason := range reasons[:min(len(reasons), shownRows)] {
		s.count(reason.Reason, reason.Count)
	}
	s.rest(len(reasons))
}

func (s sections) rest(total int) {
	switch {
	case total == 0:
		fmt.Fprintln(s.out, "  none")
	case total > shownRows:
		fmt.Fprintf(s.out, "  and %d more: see --format json\n", total-shownRows)
	}
}

func (r *periodReport) print(w io.Writer, zone *time.Location) error {
	s := sections{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)}
	if since, until := cmp.Or(r.Since, r.Earliest), cmp.Or(r.Until, r.Latest); r.Records == 0 {
		fmt.Fprintln(s.out, "No record matches.")
	} else {
		fmt.Fprintf(s.out, "%s, from %s to %s\n", auditview.Count(r.Records, "record"), timeOrDash(since, zone), timeOrDash(until, zone))
	}
	if r.Consents != nil {
		printCustomer(s, r.Consents, zone)
	}
	s.heading("Calls")
	s.count("served", r.Calls.Served())
	s.count("refused", r.Calls.Refused)
	s.count("failed", r.Calls.Failed)
	s.count("throttled, without a record each", r.Throttled)
	s.count("shed under overload, without a record each", r.Shed)
	s.count("logins", r.Logins.Served())
	s.count("logins refused", r.Logins.Refused)
	s.count("logins failed", r.Logins.Failed)

	s.reasons("Refusals by reason", r.Reasons)
	s.reasons("Failures by reason", r.Failures)
	s.heading("Refusals by client")
	for _, c := range r.Clients[:min(len(r.Clients), shownRows)] {
		fmt.Fprintf(s.out, "  %s\t%11s of %s\n", auditview.Printable(cmp.Or(c.Client, "(not identified)")), humanize.Comma(c.Refused), auditview.Count(c.Total, "call"))
	}
	s.rest(len(r.Clients))
	r.printShed(s)

	r.printWithheld(s)
	r.printConsents(s)
	s.heading("Policy changes, newest first")
	for _, c := range r.PolicyChanges[:min(len(r.PolicyChanges), shownRows)] {
		message, _, _ := strings.Cut(c.Message, "\n")
		fmt.Fprintf(s.out, "  %s\t%s\t%s\t%s\n", timeOrDash(c.Time, zone), auditview.Printable(c.Node), auditview.Printable(c.Action),
			auditview.Printable(strings.TrimSpace(fmt.Sprintf("%.19s %.100s", c.Digest, message))))
	}
	s.rest(len(r.PolicyChanges))
	return s.out.Flush()
}

func (r *periodReport) printShed(s sections) {
	if r.Shed == 0 {
		return
	}
	s.heading("Reads shed by client")
	clients := slices.SortedFunc(maps.Keys(r.ShedByClient), func(a, b string) int {
		return cmp.Or(cmp.Compare(r.ShedByClient[b], r.ShedByClient[a]), cmp.Compare(a, b))
	})
	for _, client := range clients[:min(len(clients), shownRows)] {
		s.count(client, r.ShedByClient[client])
	}
	s.rest(len(clients))
}

func (r *periodReport) printWithheld(s sections) {
	s.heading("Data withheld")
	s.count("answers trimmed", r.Trimmed)
	for _, cause := range auditview.Causes(r.Withheld) {
		s.count(cause.Label, int64(cause.Count))
	}
}

func (r *periodReport) printConsents(s sections) {
	s.heading("Consents")
	changes := maps.Clone(r.Events[audit.KindConsent])
	for _, line := range [][2]string{
		{"create", "asked for"}, {"authorise", "granted"}, {"reject", "rejected"}, {"refresh", "extended"},
		{"revoke", "revoked at the bank or by an operator"}, {"delete", "revoked by the client"}, {"expire", "expired"}, {"erase", "erased"},
	} {
		s.count(line[1], changes[line[0]])
		delete(changes, line[0])
	}
	for _, action := range slices.Sorted(maps.Keys(changes)) {
		s.count(action, changes[action])
	}
}
