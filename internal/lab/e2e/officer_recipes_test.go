package e2e

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func (o *officer) explain(args ...string) string {
	return o.MustRun(append([]string{"policy", "explain", "--policy-dir", "draft"}, args...)...)
}

func (o *officer) accountsWithBalances(consentID string) string {
	return o.acme.Get(tk.V31+"/balances", consentID).Get("Data.Balance.#.AccountId").Raw
}

func TestOfficerRecipeCourtOrder(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	both := o.acme.Consent(tk.Terms(tk.AllPermissions...), sandbox.CurrentAccount, sandbox.SavingsAccount)
	require.Contains(t, o.accountsWithBalances(both), sandbox.CurrentAccount)

	o.recipe("Block an account under a court order", "1 allowed differently: accounts, client acme")
	assert.Equal(t, "account_blocked", o.read("balances").Reason())
	assert.NotContains(t, o.accountsWithBalances(both), sandbox.CurrentAccount)
	assert.Contains(t, o.accountsWithBalances(both), sandbox.SavingsAccount)
	assert.Contains(t, o.explain("--data-dir", "data", "--bank", tk.Bank, "--account", sandbox.CurrentAccount), "account_blocked")
	assert.Contains(t, o.explain("--data-dir", "data", "--bank", tk.OtherBank, "--account", sandbox.CurrentAccount), "Allowed.")
}

func TestOfficerRecipeOfficeHours(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	assert.Contains(t, o.recipe("Office hours for business accounts", "None would change"), "outside_office_hours")
	for at, refused := range map[string]bool{"2027-07-02T07:59Z": true, "2027-07-02T08:00Z": false, "2027-01-08T16:59Z": false, "2027-07-03T12:00Z": true} {
		assert.Equal(t, refused, strings.Contains(o.explain("--labels", "business", "--at", at), "Refused."), at)
	}
	assert.Contains(t, o.explain("--labels", "personal", "--at", "2027-07-03T12:00Z"), "Allowed.")
	assert.Equal(t, http.StatusOK, o.read("balances").Status)
}

func TestOfficerRecipeHideMerchantCategories(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	const codes = "Data.Transaction.#.MerchantDetails.MerchantCategoryCode"
	before := o.read("transactions")
	require.Contains(t, before.Get(codes).Raw, "5912")
	o.WriteFile("sample.json", string(before.Body))

	printed := o.recipe("Hide merchant categories", "1 allowed differently: records, client acme")
	assert.Contains(t, printed, "] is removed")
	assert.NotContains(t, printed, "matches nothing")
	after := o.read("transactions")
	assert.NotContains(t, after.Get(codes).Raw, "5912")
	assert.Contains(t, after.Get(codes).Raw, "5411")
	foreseen := o.MustRun("policy", "explain", after.AuditID(), "--data-dir", "data", "--answer", "sample.json", "--format", "json")
	assert.JSONEq(t, after.Get("Data").Raw, gjson.Get(foreseen, "answer.released.Data").Raw)
}

func TestOfficerRecipeMaskIBANs(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	own := func() string {
		return o.acme.Get(tk.V31+"/accounts", o.consentID).Get("Data.Account.0.Account.0.Identification").Str
	}
	const others = "SA5000000000000020000001"
	iban := own()
	require.Contains(t, string(o.read("transactions").Body), others)

	o.recipe("Mask IBANs", "2 allowed differently: masks, client acme")
	assert.Equal(t, strings.Repeat("*", len(iban)-4)+iban[len(iban)-4:], own())
	for _, resource := range []string{"transactions", "beneficiaries", "standing-orders", "scheduled-payments"} {
		body := string(o.read(resource).Body)
		assert.NotRegexp(t, `SA\d{22}`, body, resource)
		assert.Regexp(t, `"Identification":"\*+\d{4}"`, body, resource)
	}
}

func TestOfficerRecipeReconfirmEvery90Days(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	assert.Contains(t, o.recipe("Reconfirm every 90 days", "None would change"), "reconfirmation_needed")
	assert.Contains(t, o.explain("--authorised", "2159h"), "Allowed.")

	// The facts of a real call, with the clock moved on.
	answer := o.read("balances")
	require.Equal(t, http.StatusOK, answer.Status)
	o.WriteFile("call.json", string(o.Record(answer).Policy.Input))
	assert.Contains(t, o.explain("--input", "call.json", "--at", time.Now().Add(90*24*time.Hour+time.Minute).Format(time.RFC3339), "--expires-in-days", "1"), "reconfirmation_needed")
}

func TestTheRoutesPagesExampleIsCheckedAsThePoliciesPageSays(t *testing.T) {
	t.Parallel()
	g, example := tk.New(t, tk.Options{}), officerBlocks(t, "A worked example")
	for i, name := range []string{"answer.json", "routes.yaml", "policy/settings/data.yaml"} {
		g.WriteFile(name, example[i][2])
	}
	printed, _ := (&officer{policyScene: &policyScene{Gateway: g, t: t}}).follow("Checking a routes file")
	for _, want := range []string{"items[1] is removed", "items[0].shop is removed", `"************1111"`, "total is removed", "cards/spending, the sample keeps 3 of 4"} {
		assert.Contains(t, printed, want)
	}
}

func TestAnOperatorListsAndRevokesByAccount(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme, terms := g.Login(tk.Acme, tk.Alice), tk.Terms("ReadAccountsBasic")
	covering, other := acme.Consent(terms, sandbox.CurrentAccount, sandbox.SavingsAccount), acme.Consent(terms, sandbox.SavingsAccount)
	run := func(args ...string) tk.Output {
		return g.Run(slices.Concat([]string{"consent"}, args, []string{"--address", g.Admin, "--account", sandbox.CurrentAccount})...)
	}
	assert.Contains(t, run("list").Stderr, "--account needs --bank")
	assert.Empty(t, run("list", "--bank", tk.OtherBank).Stdout)
	assert.Equal(t, `["`+covering+`"]`, gjson.Get(run("list", "--bank", tk.Bank, "--format", "json").Stdout, "..#.id").Raw)
	assert.Equal(t, 1, run("revoke", other, "--bank", tk.Bank, "--reason", "x").Exit)
	assert.Empty(t, run("revoke", "--bank", tk.Bank, "--client", tk.Rival, "--reason", "x").Stdout)
	assert.Equal(t, covering+" would be revoked\n", run("revoke", "--bank", tk.Bank, "--dry-run").Stdout)

	assert.Equal(t, covering+" revoked\n", run("revoke", "--bank", tk.Bank, "--reason", "Court order").Stdout)
	assert.Equal(t, "consent_revoked", acme.Get(tk.V31+"/accounts", covering).Reason())
	assert.Equal(t, http.StatusOK, acme.Get(tk.V31+"/accounts", other).Status)
	assert.Contains(t, run("revoke", "--bank", tk.Bank, "--reason", "Again").Stderr, "0 revoked")
}
