package e2e

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestABankDrawsItsOwnDashboard(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{App: `display_name acme "Acme Budgeting"`})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(tk.Terms("ReadAccountsBasic", "ReadBalances"), sandbox.CurrentAccount, sandbox.SavingsAccount)
	savings := tk.V40 + "/accounts/" + sandbox.SavingsAccount + "/balances"
	require.Equal(t, http.StatusOK, acme.Get(savings, id).Status)
	own, psu := "/connections/"+id, `{"psu":"`+sandbox.Customer+`"`

	list := g.AsBank(http.MethodGet, "/connections?psu="+sandbox.Customer, "")
	assert.JSONEq(t, `[1,"Acme Budgeting","account"]`, list.Get("[active,connections.0.display_name,connections.0.data.0.cluster]").Raw)
	assert.JSONEq(t, `["balances",1,0]`, g.AsBank(http.MethodGet, own+"?psu="+sandbox.Customer, "").Get("reads.0.[resource,count,customer_present]").Raw)
	assert.Equal(t, "[]", g.Bearer(tk.BankKey(tk.OtherBank), http.MethodGet, g.BankURL+"/connections?psu="+sandbox.Customer, "").Get("connections").Raw)
	assert.Equal(t, http.StatusNotFound, g.Bearer(tk.BankKey(tk.OtherBank), http.MethodPost, g.BankURL+own+"/stop", psu+"}").Status)
	for call, status := range map[[3]string]int{
		{http.MethodGet, "/connections"}:                           400,
		{http.MethodGet, "/connections?psu=a&psu=b"}:               400,
		{http.MethodGet, "/connections?psu=a&page=0"}:              400,
		{http.MethodGet, "/connections?psu=a&client=b"}:            400,
		{http.MethodGet, own + "?psu=other"}:                       404,
		{http.MethodPost, own + "/stop", `{"psu":"other"}`}:        404,
		{http.MethodPost, own + "/stop", psu + `,"account":null}`}: 400,
		{http.MethodPost, own + "/stop", psu + `,"account":""}`}:   400,
		{http.MethodPost, own + "/stop", psu + `,"account":"x"}`}:  400,
	} {
		answer := g.AsBank(call[0], call[1], call[2])
		assert.Equal(t, status, answer.Status, call)
		assert.NotEmpty(t, answer.AuditID(), call)
	}

	dropped := g.AsBank(http.MethodPost, own+"/stop", psu+`,"account":"`+sandbox.SavingsAccount+`"}`)
	assert.JSONEq(t, `[3,"Authorised","customer:bank_api"]`, dropped.Get("[version,status,change.by]").Raw)
	assert.Equal(t, http.StatusForbidden, acme.Get(savings, id).Status)
	assert.Equal(t, "Revoked", g.AsBank(http.MethodPost, own+"/stop", psu+"}").Get("status").Str)
	assert.Equal(t, http.StatusConflict, g.AsBank(http.MethodPost, own+"/stop", psu+"}").Status)
	assert.JSONEq(t, `["stopped","account_dropped","began"]`, g.AsBank(http.MethodGet, own+"?psu="+sandbox.Customer, "").Get("events.#.what").Raw)
}
