package audit

import "slices"

// Ending is what became of a client's call.
type Ending string

// The ways in which a call ends.
const (
	// Served calls got what they asked for.
	Served Ending = "served"
	// Refused calls were not entitled to it, or were malformed.
	Refused Ending = "refused"
	// Failed calls met an error at the upstream, or a gateway that could not decide. Or their client hung up.
	Failed Ending = "failed"
)

const actionStop = "stop"

// notCalls are the decisions about a bank's or an operator's changes, and the end of a download.
var notCalls = []string{"authorise", "reject", "revoke", "sent"}

// failures are the reasons for a denial that say nothing against the call.
var failures = []string{"store_unavailable", "trail_unavailable", "issuer_unavailable", "policy_error", "consent_busy", "overloaded", "client_left"}

// Ending returns "" unless the record is of a client's call or login. That of a stop replaces that of the read which it corrects.
func (r *Record) Ending() Ending {
	// Only what the index holds is looked at, so that a report need open no record.
	switch {
	case r.Kind == KindConsent && (r.Action == "create" || r.Action == "refresh" || r.Action == "delete"):
		return Served
	case r.Kind != KindDecision && r.Kind != KindLogin, slices.Contains(notCalls, r.Action):
		return ""
	case r.Outcome != Deny && len(r.Reasons) == 0:
		return Served
	case r.Outcome != Deny || slices.ContainsFunc(r.Reasons, func(reason string) bool { return slices.Contains(failures, reason) }):
		return Failed
	default:
		return Refused
	}
}
