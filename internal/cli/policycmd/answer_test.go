package policycmd

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
)

const transactions = `{"Data": {"Transaction": [
  {"AccountId": "a1", "Amount": {"Amount": "1.00"}, "MerchantDetails": {"MerchantCategoryCode": "7995"}},
  {"AccountId": "a1", "Amount": {"Amount": "1.00"}, "MerchantDetails": {"MerchantCategoryCode": "5411"}},
  {"AccountId": "a2", "Amount": {"Amount": "2.00"}, "CreditorAccount": {"Identification": "GB29NWBK60161331926819"}}
]}, "Debug": "x"}`

func save(t *testing.T, name, text string) {
	require.NoError(t, os.WriteFile(name, []byte(text), 0o644))
}

// orders makes a draft whose first order is on line 2, and a sample as Notepad saves it.
func orders(t *testing.T, rules ...string) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.MkdirAll("draft/settings", 0o755))
	save(t, "draft/my.rego", strings.Join(append([]string{"package consentgate.access"}, rules...), "\nwithhold contains "))
	save(t, "sample.json", "\ufeff"+strings.ReplaceAll(transactions, "\n", "\r\n"))
}

func tried(t *testing.T, args ...string) string {
	t.Helper()
	return must(t, append([]string{"explain", "--policy-dir", "draft", "--answer", "sample.json"}, args...)...)
}

func TestEachLossIsShownUnderItsRule(t *testing.T) {
	orders(t, `{"records": {"field": "MerchantDetails.MerchantCategoryCode", "in": codes}} if codes := ["7995"]`,
		`{"mask": "CreditorAccount.Identification", "keep_last": 4}`, `{"field": "merchant_details"}`,
		`{"field": "Amuont"}`, `{"mask": "Identification", "keep_last": 4}`, `{"field": "Data.Transaction.Amount"}`)
	out := tried(t)
	for _, want := range []string{
		"my.rego:2\n      - Data.Transaction[0] is removed: {",
		"my.rego:3\n      - Data.Transaction[2].CreditorAccount.Identification becomes \"******************6819\"\n",
		"- Data.Transaction[1].MerchantDetails is removed",
		"- Debug is removed", "keeps 2 of 3 records", "records removed by a rule of the bank's: 1",
		`my.rego:5: the field "Amuont" matches nothing in the sample (did you mean "Amount"?)`,
		`"Identification" matches nothing in the sample (did you mean "CreditorAccount.Identification"?)`,
		`"Data.Transaction.Amount" matches nothing in the sample (did you mean "Amount"?)`,
	} {
		assert.Contains(t, out, want)
	}
	assert.Equal(t, 3, strings.Count(out, "matches nothing"))
	released := gjson.Get(tried(t, "--format", "json"), "answer.released|@ugly").Raw
	assert.Equal(t, `{"Data":{"Transaction":[{"AccountId":"a1","Amount":{"Amount":"1.00"}},`+
		`{"AccountId":"a2","Amount":{"Amount":"2.00"},"CreditorAccount":{"Identification":"******************6819"}}]}}`, released)
	assert.Contains(t, tried(t, "--status", "Revoked"), "nothing of the sample is released")
}

func TestRulesAboutAccountsReachTheSample(t *testing.T) {
	names := audit.NewPseudonyms([]byte("key"))
	orders(t, `{"field": "Amount"} if input.request.account == "`+names.Account("a2")+`"`)
	save(t, "key", "key\n")
	withKey := func(args ...string) string { return tried(t, append(args, "--pseudonym-key-file", "key")...) }
	assert.Contains(t, tried(t), "none matched a real id")
	assert.Contains(t, withKey(), "For "+names.Account("a2")+": Fields are removed: Amount.\n      my.rego:2\n      - Data.Transaction[2].Amount is removed")
	assert.NotContains(t, withKey(), "[0].Amount")
	assert.Contains(t, withKey("--account", "a2"), "keeps 1 of 3")
	assert.Contains(t, tried(t, "--account", names.Account("a2")), "[0].Amount is removed")

	save(t, "draft/settings/data.yaml", "blocked_accounts: [SAMA/"+names.Account("a1")+"]")
	assert.Regexp(t, names.Account("a1")+` is left out: .*account_blocked.*\n.*\n.*Transaction\[0\] is removed(?s).*keeps 1 of 3`, withKey("--bank", "SAMA"))
	assert.Contains(t, withKey("--bank", "SAMA", "--account", "a1"), "Refused.")
	_, err := run(t, "explain", "--policy-dir", "draft", "--bank", "SAMA", "--account", "a1")
	assert.ErrorContains(t, err, "is a real id", "without the key, the blocked account would seem readable")
	assert.Contains(t, withKey("--bank", "ANB"), "keeps 3 of 3")
}

func TestASingleviewSampleFindsItsRoute(t *testing.T) {
	orders(t, `{"field": "Amount"}`)
	item := func(bank string) string { return `{"BankCode": "` + bank + `", ` + transactions[1:] }
	save(t, "sample.json", `{"SVTransByIdResponse": {"SVTransInfoMessage": {"SVTransInfoResponse": [`+item("SAMA")+","+item("ANB")+`]}}}`)
	assert.Regexp(t, `SVTransInfoResponse\[1\].Data.Transaction\[2\].Amount is removed(?s).*singleview/accountsTransaction, the sample keeps 6 of 6`, tried(t))
}

func TestARoutesFileIsCheckedOnASample(t *testing.T) {
	orders(t)
	const routes = "version: 1\napis: [{name: ours, prefix: /ours}]\nroutes:\n  - {name: list, path: /list, resource: transactions,\n" +
		"    answer: {records: Data.Transaction, record: {account: AccountId, card_numbers: [CreditorAcount.Identification]}}}\n"
	save(t, "routes.yaml", routes)
	assert.Regexp(t, `route ours/list(?s).*"CreditorAcount.Identification" matches nothing in the sample .did you mean "CreditorAccount`, tried(t, "--routes", "routes.yaml"))
	for want, wrong := range map[string][2]string{
		"would release nothing of the sample: a record lacks Account": {"AccountId", "Account"},
		"no records where a route looks for them: Data.Items":         {"Data.Transaction", "Data.Items"},
		"routes.yaml: line 5": {"records:", "recrods:"},
		`no route with a JSON answer goes by "ours/list" (did you mean "ours/lists"?)`: {"name: list", "name: lists"},
	} {
		save(t, "routes.yaml", strings.Replace(routes, wrong[0], wrong[1], 1))
		_, err := run(t, "explain", "--answer", "sample.json", "--routes", "routes.yaml", "--route", "ours/list")
		assert.ErrorContains(t, err, want)
	}
}

func TestFactsThatCannotBeReadAreNamed(t *testing.T) {
	orders(t)
	save(t, "date.json", `{"consent": {"expires_ms": "2026-01-01"}}`)
	save(t, "list.json", `{"consent": {"permissions": "ReadPAN"}}`)
	save(t, "cut.json", transactions[:40])
	for want, args := range map[string][]string{
		`input.consent.expires_ms must be a number, the milliseconds since 1970: for "2026-01-01" in UTC, write 1767225600000`: {"--input", "date.json"},
		"input.consent.permissions must be a list": {"--input", "list.json"},
		"is ambiguous":           {"--at", "01/02/2026"},
		"not a time zone":        {"--at", "2026-02-01", "--time-zone", "London"},
		"the sample is not JSON": {"--answer", "cut.json"},
		"Data.Balance":           {"--answer", "sample.json", "--resource", "balances"},
		"--answer is for a read": {"--answer", "sample.json", "--action", "view"},
		"name one with --answer": {"--routes", "routes.yaml"},
	} {
		_, err := run(t, append([]string{"explain"}, args...)...)
		assert.ErrorContains(t, err, want)
	}
	assert.Contains(t, must(t, "explain", "--at", "1 July 2026 18:30", "--time-zone", "Europe/London"), "At 2026-07-01 17:30:00 UTC")
}

func TestRoutesThatShareAPathAreToldApartByShape(t *testing.T) {
	orders(t)
	for route, parties := range map[string]string{"v3.1/account-parties": `[{"PartyId": "p"}]`, "v3.1/account-party": `{"PartyId": "p"}`} {
		save(t, "sample.json", `{"Data": {"Party": `+parties+`}}`)
		assert.Contains(t, tried(t), route+", the sample keeps 1 of 1")
	}
}
