package e2e

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func assertAnswer(t *testing.T, answer *svclient.Answer, status int, path, value string) {
	t.Helper()
	assert.Equal(t, status, answer.Status, answer)
	assert.Equal(t, value, answer.Get(path).String(), answer)
}

func TestABanksLabelsReachThePolicy(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{Policy: map[string]string{"business.rego": `package consentgate.access

deny contains {"code": "business_account", "message": "Not for business accounts."} if "business" in input.request.account_labels
`}})
	alice := g.Login(tk.Acme, tk.Alice)
	id := alice.Propose(tk.Terms("ReadAccountsBasic"))
	for _, step := range []struct{ accounts, readable string }{
		{`{"id":"acc-current","iban":"DE40100100103307118608","currency":"SAR","labels":["business"]},"acc-savings"`, `["acc-savings"]`},
		{`"acc-current","acc-card"`, `["acc-card"]`},
		{`{"id":"acc-current","labels":[]}`, `["acc-current"]`},
	} {
		assertAnswer(t, g.AsBank(http.MethodPost, "/consents/"+id+"/authorise", `{"psu":"p","accounts":[`+step.accounts+`]}`), 200, "account_details.0.iban", "DE40100100103307118608")
		assertAnswer(t, alice.Get(tk.V31+"/accounts", id), 200, "Data.Account.#.AccountId", step.readable)
	}
	for _, accounts := range []string{`{}`, `{"id":"a","label":["x"]}`, `{"id":"a","labels":"x"}`, `{"id":"a,b"}`, `"a",{"id":"a"}`, `{"id":"a","rights":["balances"]}`, `7`} {
		assert.Equal(t, 400, g.AsBank(http.MethodPost, "/consents/"+id+"/authorise", `{"psu":"p","accounts":[`+accounts+`]}`).Status, accounts)
	}
}
