package console

import (
	"encoding/csv"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
)

func TestEveryPageAgreesOnHowACallEnded(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c := w.liveConsent(1)
	read := func(outcome audit.Outcome, status int, reasons ...string) *audit.Record {
		r := w.decide(c, "transactions", c.Accounts[0], time.Now().Add(-time.Millisecond))
		r.Outcome, r.Status, r.Reasons = outcome, status, reasons
		require.NoError(t, w.Recorder.Append(r))
		return r
	}
	partial, undecided := read(audit.Allow, 200, "answer_too_large"), read(audit.Deny, 503, "policy_error")
	tooLarge, stopped := read(audit.Allow, 502, "answer_too_large"), read(audit.Allow, 200)
	stop := &audit.Record{
		Kind: audit.KindDecision, Action: "stop", Call: stopped.ID,
		Outcome: audit.Deny, Reasons: []string{"consent_revoked"}, Status: 403,
	}
	w.Recorder.Describe(stop, c)
	require.NoError(t, w.Recorder.Append(stop))

	for r, badge := range map[*audit.Record]string{
		partial: "Served in part", undecided: "Failed", tooLarge: "Failed", stopped: "Stopped",
	} {
		page := textOf(w.page("record?id=" + r.ID))
		assert.Contains(t, page, "Read transactions "+badge)
		assert.Equal(t, r == partial, strings.Contains(page, "records released"), badge)
	}
	assert.Regexp(t, `Failed .*Policy error.* Failed .*records released.* Served in part`, textOf(w.page("search")))
	assert.Regexp(t, `1 read refused, 2 failed.* Transactions 1 account 1 `,
		textOf(w.page("customer?id="+partial.Customer)))
	assert.Regexp(t, `Refused 1 .*Failed 2 `, textOf(w.page("")))

	rows, err := csv.NewReader(strings.NewReader(w.page("search.csv?kind=decision&order=oldest"))).ReadAll()
	require.NoError(t, err)
	var endings []string
	for _, row := range rows {
		endings = append(endings, row[slices.Index(rows[0], "ending")])
	}
	assert.Equal(t, []string{"ending", "served", "failed", "failed", "served", "refused"}, endings)
}
