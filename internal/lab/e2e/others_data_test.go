package e2e

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestPromise2AFileNeedsAStatementThatVouchesForIt(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	id := g.Bearer(g.Token("fintech", ""), http.MethodPost, g.URL+tk.V31+"/account-access-consents",
		`{"Data":{"Permissions":["ReadAccountsBasic","ReadStatementsDetail"]},"Risk":{}}`).Get("Data.ConsentId").Str
	g.Authorise(id, "a1", "a2")
	_, windowed := g.TokenConsent("fintech", tk.V31, basicCreditsOf2024(), "a1")
	open, another, ofA2 := g.Token("fintech", id), strings.Replace(statementOne, "s1", "s2", 1), strings.Replace(statementOne, "a1", "a2", 1)
	pseudonym := strings.TrimSpace(g.MustRun("audit", "pseudonym", "--data-dir", g.DataDir, "--statement", "s1"))
	const list = "/accounts/a1/statements"
	for name, c := range map[string]struct {
		token   string
		offered map[string]string
		status  int
	}{
		"the list has it":               {open, map[string]string{list: statementOne}, 200},
		"inside the window":             {windowed, map[string]string{list: statementOne}, 200},
		"outside the window":            {windowed, map[string]string{list: strings.ReplaceAll(statementOne, "2024", "2023")}, 403},
		"the list lacks it":             {open, map[string]string{list: another}, 403},
		"its second page has it":        {open, map[string]string{list: another[:len(another)-1] + `,"Links":{"Next":"/x?page=2"}}`, list + "2": statementOne}, 200},
		"only the bulk list is there":   {open, map[string]string{"/statements": statementOne}, 200},
		"which says it is another's":    {open, map[string]string{"/statements": ofA2}, 403},
		"the list cannot be read":       {open, map[string]string{list: "{"}, 502},
		"there is neither":              {open, nil, 200},
		"there is neither, in a window": {windowed, nil, 404},
	} {
		g.Upstream.Serve(func(w http.ResponseWriter, r *http.Request) {
			if body, ok := c.offered[strings.TrimPrefix(r.URL.Path, tk.V31)+r.URL.Query().Get("page")]; ok {
				mockAnswer(200, body)(w, r)
			} else if r.URL.Path == fileOfA1 {
				_, _ = io.WriteString(w, "the file")
			} else {
				w.WriteHeader(http.StatusNotFound)
			}
		})
		answer := g.Bearer(c.token, http.MethodGet, g.URL+fileOfA1, "")
		require.Equal(t, []any{c.status, c.status == 200}, []any{answer.Status, g.Upstream.Last().URI == fileOfA1}, "%s: %s", name, answer)
		require.Equal(t, pseudonym, g.Record(answer).Request.Statement)
	}
}

func TestPromise2AQueryCannotNameWhatWasNotDecided(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{AIS: mockAnswer(200, `{"Data":{"Beneficiary":[{"Name":"names no account"}]}}`), App: "pass_parameters includeClosedAccounts"})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(tk.Terms("ReadAccountsBasic", "ReadBeneficiariesBasic", "ReadPartyPSU"), "a1", "a2")
	const path = tk.V31 + "/accounts/a1/beneficiaries?"
	for _, query := range strings.Fields(`AccountId=a2 account_id=a2 ACCOUNT-ID=a3 accountIds[]=a2 accountId=a1&accountId=a2 accountId=a1,a2 accountId=
		filter[account][id]=a2 accountId[ne]=a1 excludeAccount=a1 %41ccountId=a2 %2541ccountId=a2 %EF%BC%A1ccountId=a2 acct=a2 iban=GB00 id=a2 $filter=AccountId+eq+'a2'
		partyId=p2 partyId=a1 customer=c2 psu_id=c2 StatementId=s1 %C5%BFtatement=s1 ConsentId=aac-other`) {
		record := requireRefused(t, g, acme.Get(path+query, id), http.StatusBadRequest, "field_unexpected")
		require.NotContains(t, record.Message, "a2")
	}
	require.Zero(t, g.Upstream.Calls())
	require.Equal(t, http.StatusOK, acme.Get(path+"includeClosedAccounts=true", id).Status)

	g.Upstream.ServeJSON(`{"Data":{"Party":[{"PartyId":"p1"},{"PartyId":"secret"}]}}`)
	several := acme.Get(tk.V31+"/party", id)
	require.Equal(t, "answer_uncheckable", several.Reason())
	assertNoSecret(t, several)
	g.Upstream.ServeJSON(`{"Data":{"Party":[{"PartyId":"p1"}]}}`)
	require.Equal(t, http.StatusOK, acme.Get(tk.V31+"/party", id).Status)
}

func TestPromise2EachItemOnAJointAccountHoldsOnlyItsOwn(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	item := func(permissions ...string) svclient.Item {
		id := acme.Consent(tk.Terms(append(permissions, "ReadAccountsBasic", "ReadTransactionsCredits")...), sandbox.CurrentAccount)
		return svclient.Item{Bank: tk.Bank, ConsentID: id, Account: sandbox.CurrentAccount}
	}
	credits, all := item("ReadTransactionsBasic"), item("ReadTransactionsDetail", "ReadTransactionsDebits")
	for _, items := range [][]svclient.Item{{credits, all}, {all, credits}} {
		answer := acme.Batch(svclient.Transactions, items...)
		for i, asked := range items {
			held := answer.Get(svclient.ItemPath(svclient.Transactions, i) + ".Data.Transaction")
			require.Equal(t, asked == all, strings.Contains(held.Raw, `"TransactionInformation"`))
			require.Equal(t, asked == all, strings.Contains(held.Get("#.CreditDebitIndicator").Raw, "Debit"))
			records := g.Records(audit.Filter{ConsentID: asked.ConsentID, Action: "read"})
			require.Len(t, held.Array(), records[len(records)-1].Released)
		}
	}
}

func TestPromise1ARouteCannotOverrideTheTokensBank(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	g.App = "routes " + g.WriteFile("routes.yaml", "apis: [{name: v3.1}]\nroutes: [{name: accounts, request: {bank: {header: X-Bank}}}]")
	g.Start()
	_, token := g.TokenConsent("fintech", tk.V31, balanceTerms(), sandbox.CurrentAccount)
	read := func(bank string) *svclient.Answer {
		request, err := http.NewRequest(http.MethodGet, g.URL+tk.V31+"/accounts", nil)
		require.NoError(t, err)
		request.Header = http.Header{"Authorization": {"Bearer " + token}, "X-Bank": {bank}}
		return g.Do(request)
	}
	require.Equal(t, http.StatusOK, read(tk.Bank).Status)
	require.Contains(t, requireRefused(t, g, read(tk.OtherBank), http.StatusForbidden, "bank_mismatch").Message, "than its token")
}

func TestPromise1NoPolicyOpensAConsentThatIsNotInForce(t *testing.T) {
	t.Parallel()
	// It passes every guard case, since none is about this client.
	status := operatingFile(t, "policies/consentgate/status/status.rego") + "\nin_force if input.caller.user == \"amir\"\n"
	g := tk.Start(t, tk.Options{Policy: map[string]string{"consentgate/status/status.rego": status}})
	amir := g.Login(tk.Acme, tk.Amir)
	id := amir.Consent(balanceTerms(), sandbox.CurrentAccount)
	revokeAsBank(t, g, id)
	record := requireRefused(t, g, amir.Get(currentBalances, id), http.StatusForbidden, "consent_revoked")
	require.Contains(t, string(record.Policy.Result), `"allow":true`)
	require.Zero(t, g.Upstream.Calls())
}
