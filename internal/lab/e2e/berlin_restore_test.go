package e2e

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPromise3BerlinRightsStayRemovedAfterARestore(t *testing.T) {
	t.Parallel()
	b := startBerlin(t)
	list := b.consent(berlinTerms(`{"availableAccounts":"allAccounts"}`), everyAccount)
	require.Equal(t, 200, b.read(list, "/accounts").Status)
	require.Equal(t, 200, b.read(list, "/card-accounts").Status)
	id := b.consent(berlinTerms(fullAccess), everyAccount)
	require.Equal(t, 200, b.read(id, "/accounts/acc-current/balances").Status)
	b.MustRun("backup", "--data-dir", "data", "--to", "backup")
	require.Equal(t, 200, b.approve(id, `{"id":"acc-current","rights":["transactions"]},"acc-savings","acc-card"`).Status)
	b.Stop()
	b.MustRun("restore", "--from", "backup", "--data-dir", "data")
	b.Start()

	assertAnswer(t, b.read(id, "/accounts/acc-current/balances"), 401, tppCode, "CONSENT_INVALID")
	assert.Equal(t, 200, b.read(id, "/accounts/acc-savings/balances").Status)
	assertAnswer(t, b.AsBank(http.MethodGet, "/consents/"+id, ""), 200, `account_details.#(id=="acc-current").rights`, `["accounts","transactions"]`)
	b.Stop()
	b.MustRun("audit", "reconcile", "--data-dir", "data")
}
