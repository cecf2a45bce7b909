package audit_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

func TestAReportTellsServedRefusedAndFailedApart(t *testing.T) {
	journal := audittest.Open(t, audittest.Options(t.TempDir()))
	add := func(kind audit.Kind, action string, outcome audit.Outcome, bank string, reasons ...string) {
		require.NoError(t, journal.Append(&audit.Record{Kind: kind, Action: action, Outcome: outcome, Bank: bank, Reasons: reasons}))
	}
	add(audit.KindConsent, "create", audit.Allow, "A")
	add(audit.KindConsent, "delete", audit.Allow, "A", "deleted_by_client")
	add(audit.KindConsent, "authorise", audit.Allow, "A")
	add(audit.KindDecision, "authorise", audit.Deny, "A", "illegal_transition")
	add(audit.KindDecision, "read", audit.Allow, "B")
	add(audit.KindDecision, "sent", audit.Allow, "B")
	add(audit.KindDecision, "read", audit.Allow, "B")
	add(audit.KindDecision, "stop", audit.Deny, "B", "consent_revoked")
	add(audit.KindDecision, "read", audit.Allow, "B", "upstream_failed")
	add(audit.KindDecision, "read", audit.Deny, "made up", "store_unavailable")

	report, err := journal.Trail().Report(t.Context(), audit.Filter{})
	require.NoError(t, err)
	assert.Equal(t, audit.Tally{Total: 6, Refused: 1, Failed: 2}, report.Calls)
	assert.EqualValues(t, 3, report.Calls.Served())
	assert.Equal(t, []audit.ReasonCount{{Reason: "consent_revoked", Count: 1}}, report.Reasons)
	assert.Equal(t, []audit.ReasonCount{{Reason: "store_unavailable", Count: 1}, {Reason: "upstream_failed", Count: 1}}, report.Failures)
	banks, err := journal.Trail().Banks(t.Context())
	assert.Equal(t, []string{"A", "B"}, banks, err)
}
