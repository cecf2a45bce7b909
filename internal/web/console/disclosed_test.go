package console

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
)

func TestARecordAndACustomerShowWhatLeft(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c := w.liveConsent(1)
	r, noon := w.decide(c, "transactions", c.Accounts[0], time.Now()), time.Date(2026, 3, 1, 12, 0, 0, 0, w.Zone)
	r.Disclosed = []audit.Disclosure{{
		Account: r.Accounts[0], Categories: []string{"counterparty.name", "credit_limit"},
		Debits: true, Earliest: noon, Latest: noon.AddDate(0, 0, 4),
	}}
	require.NoError(t, w.Recorder.Append(r))
	assert.Contains(t, textOf(w.page("record?id="+r.ID)), r.Accounts[0]+
		" Data Counterparty name, credit limit Payments Debits only Dated 1 Mar 2026, 12:00 to 5 Mar 2026, 12:00")
	assert.Contains(t, textOf(w.page("customer?id="+r.Customer)), "Counterparty name, credit limit")
}
