package e2e

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestAConsentFromCreationToDeletion(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Propose(tk.Terms("ReadAccountsBasic"))
	item := svclient.Item{Bank: tk.Bank, ConsentID: id, Account: sandbox.CurrentAccount}

	require.Equal(t, "consent_not_authorised", acme.Batch(svclient.Accounts, item).Reason())
	g.Authorise(id, sandbox.CurrentAccount)
	allowed := acme.Batch(svclient.Accounts, item)
	require.Equal(t, http.StatusOK, allowed.Status, allowed)
	require.Contains(t, string(allowed.Body), sandbox.CurrentAccount)
	require.Equal(t, "permission_missing", acme.Batch(svclient.Balances, item).Reason())
	require.True(t, acme.Batch(singleview.Refresh, item).Get("success").Bool())
	require.Equal(t, "true", acme.Batch(singleview.Delete, item).Get("success").Str)
	require.Equal(t, "consent_revoked", acme.Batch(svclient.Accounts, item).Reason())
	require.Equal(t, 1, g.Upstream.Calls())

	var story []string
	for _, record := range g.Records(audit.Filter{ConsentID: id}) {
		story = append(story, record.Action+" "+string(record.Outcome))
		require.Equal(t, tk.Acme, record.Client)
	}
	require.Equal(t, []string{
		"create allow", "read deny", "authorise allow", "read allow", "read deny", "refresh allow", "delete allow", "read deny",
	}, story)

	record := g.Record(allowed)
	require.Equal(t, []any{tk.Alice, tk.Bank, 2, "accounts", 200, 200},
		[]any{record.User, record.Bank, record.ConsentVersion, record.Request.Resource, record.UpstreamStatus, record.Status})
	require.Len(t, record.Policy.Digest, 64)

	_, token := g.TokenConsent("fintech", tk.V40, tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)
	answer := g.Bearer(token, http.MethodGet, g.URL+tk.V40+"/accounts", "")
	require.EqualValues(t, 1, answer.Get("Data.Account.#").Int(), answer)
}
