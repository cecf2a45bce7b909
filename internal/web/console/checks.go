package console

import (
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/consentgate/consentgate/audit/otlp"
	"github.com/consentgate/consentgate/audit/postgres"
	"github.com/consentgate/consentgate/internal/desk/auditview"
	"github.com/consentgate/consentgate/policies"
)

// currentLag is how many records may be on their way, as some always are on a busy node.
const currentLag = 10_000

// check is one line of the overview's health.
type check struct {
	Tone, Title, Text string
	Link              string
}

func (v *visit) checks() []check {
	var forwarding *otlp.Stats
	if v.Forwarder != nil {
		forwarding = new(v.Forwarder.Stats())
	}
	state := v.verifier.latest()
	checks := []check{trailCheck(state), reconcileCheck(state), witnessCheck(state, v.Witnesses()), forwardingCheck(forwarding), policyCheck(v.Policy.Stats())}
	if lag := v.Journal.Stats().Lag[postgres.CursorName]; v.PostgresURL != "" && lag > currentLag {
		checks = append(checks, check{Tone: caution, Title: "These figures are behind",
			Text: auditview.Count(lag, "record") + " of this node have yet to reach the shared database."})
	}
	return checks
}

func trailCheck(state verification) check {
	if state.result != nil && !state.result.Intact() {
		return check{Tone: bad, Title: "The trail does not verify", Text: fmt.Sprintf("%s. Checked %s.", firstFault(state.result), humanize.Time(state.at))}
	}
	switch {
	case state.stale:
		return check{Tone: caution, Title: "The trail could not be checked", Text: "The cause is in the server's log. It will be tried again."}
	case state.result == nil && state.total > 0:
		return check{Tone: neutral, Title: "Checking the trail", Text: share(state.done, state.total) + " done. Reload to see the result."}
	case state.result == nil:
		return check{Tone: neutral, Title: "Checking the trail", Text: "Reload in a moment to see the result."}
	}
	var proven int64
	for _, node := range state.result.Nodes {
		proven += node.Proven
	}
	return check{Tone: good, Title: "The trail verifies", Text: auditview.Count(proven, "signed record") + ", " + checkedAt(state.at) + "."}
}

func forwardingCheck(stats *otlp.Stats) check {
	if stats == nil {
		return check{Tone: neutral, Title: "Forwarding is off", Text: "No OpenTelemetry collector is configured."}
	}
	waiting := auditview.Count(stats.Lag, "record") + " waiting on this node."
	switch {
	case stats.Err != nil:
		return check{Tone: bad, Title: "Forwarding is failing", Text: waiting + " They go when the collector answers again."}
	case stats.Lag > currentLag:
		return check{Tone: caution, Title: "Forwarding is behind", Text: waiting}
	case stats.Rejected > 0:
		return check{Tone: caution, Title: "Forwarding has gaps", Text: "The collector turned down " + auditview.Count(stats.Rejected, "record") + ". The trail is not affected."}
	}
	return check{Tone: good, Title: "Forwarding is current", Text: waiting}
}

func policyCheck(stats policies.Stats) check {
	if stats.Stale {
		return check{caution, "A policy edit is not in force", "The last good rules still apply.", "policies"}
	}
	return check{good, "The policy is current", "Version " + short(stats.Digest) + " is in force.", "policies"}
}
