package e2e

import (
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestPromise2ARuleAboutAnAccountHoldsInReadsOfAll(t *testing.T) {
	t.Parallel()
	const key = "the pseudonym key of this test"
	of := audit.NewPseudonyms([]byte(key)).Account
	g := tk.Start(t, tk.Options{
		App: "audit {\npseudonym_key \"" + key + "\"\n}",
		AIS: mockAnswer(200, `{"Data":{"Balance":[{"AccountId":"a1","Type":"t"},{"AccountId":"a2"},{"AccountId":"a3"},{"AccountId":"a4","Type":"t"}]}}`),
		Policy: map[string]string{
			"settings/data.yaml": "blocked_accounts: [SAMA/" + of("a3") + ", ANB/" + of("a1") + "]",
			"court.rego": `package consentgate.access

deny contains {"code": "court_order", "message": "Frozen."} if input.request.account == "` + of("a2") + `"

withhold contains {"field": "Type"} if input.request.account == "` + of("a4") + `"

deny contains {"code": "wrong_site", "message": "Not here."} if input.request.site != "127.0.0.1"
`,
		},
	})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), "a1", "a2", "a3", "a4")
	answer := acme.Get(tk.V31+"/balances", id)
	require.Equal(t, `{"Data":{"Balance":[{"AccountId":"a1","Type":"t"},{"AccountId":"a4"}]}}`, string(answer.Body))
	require.Equal(t, "a1,a4", g.Upstream.Last().Header.Get("X-Consent-Accounts"))
	record := g.Record(answer)
	require.Equal(t, []any{[]string{of("a1"), of("a4")}, audit.Withheld{Accounts: 2, Rule: 1}, 2}, []any{record.Accounts, record.Withheld, record.Released})
	require.True(t, record.Request.Site == "127.0.0.1" && strings.HasSuffix(g.URL, ":"+strconv.Itoa(record.Request.Port)), record.Request)

	requireRefused(t, g, acme.Get(tk.V31+"/accounts/a3/balances", id), http.StatusForbidden, "account_blocked")
	requireRefused(t, g, acme.Get(tk.V31+"/balances?accountId=a2", id), http.StatusBadRequest, "field_unexpected")
	requireRefused(t, g, acme.Get(tk.V31+"/balances", acme.Consent(balanceTerms(), "a2")), http.StatusForbidden, "court_order")
	g.MustRun("policy", "replay", g.PolicyDir, "--data-dir", g.DataDir, "--since", "2000-01-01", "--fail-on-change")
}
