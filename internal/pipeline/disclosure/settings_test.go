package disclosure_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/policies/catalogue"
)

func settingsOf(t *testing.T, text string) *catalogue.Settings {
	settings := &catalogue.Settings{StrictDisclosure: true}
	require.NoError(t, json.Unmarshal([]byte(text), settings))
	return settings
}

func TestListsOfFieldsByPermissionBecomeEntries(t *testing.T) {
	basic, none, detail := without("ReadTransactionsDetail"), audit.Withheld{}, audit.Withheld{Detail: 1}
	lists := settingsOf(t, `{"resources": {"transactions": {"detail": {"permission": "ReadTransactionsDetail",
		"fields": ["Balance", "Status", "Memo"], "also_basic": ["Tag", "TransactionInformation"]}}}}`)
	check(t, call{path: "/transactions", settings: lists}, page, credit,
		fields{full(), `"Memo":{"a":1},"Tag":{"b":2}`, same, none},
		fields{basic, `"Memo":1,"Tag":2`, `"Tag":2`, detail},
		fields{basic, `"Status":"Booked"`, "nothing", detail},
		fields{basic, `"TransactionInformation":"x"`, "nothing", detail},
		fields{basic, `"MerchantDetails":{"MerchantName":"x"}`, "nothing", detail},
	)
	check(t, call{path: berlinTransactions, settings: lists}, booked, entry,
		fields{without("ReadBalances"), `"balance":1,"Memo":1`, "nothing", audit.Withheld{Unexpected: 2}},
	)

	accounts := func(records ...string) string { return `{"accounts":[` + records[0] + `,` + records[1] + `]}` }
	needs := settingsOf(t, `{"standards": {"berlin-group": {"resources": {"accounts": {"needs":
		{"ReadParty": ["name"], "ReadBalances": []}}}}}}`)
	check(t, call{path: "/v1/accounts", settings: needs}, accounts, `"resourceId":"a1"`,
		fields{without("ReadParty"), `"ownerName":"x","name":"y"`, `"ownerName":"x"`, detail},
		fields{without("ReadBalances"), `"balances":[{"balanceType":"x"}]`, "nothing", detail},
	)

	parties := func(records ...string) string { return `{"Data":{"Party":[` + records[0] + `,` + records[1] + `]}}` }
	const claims = `"VerifiedClaims":{"Claims":{"Name":"x","Email":"y"}}`
	saudi := call{path: saudiPrefix + "/accounts/a1/parties"}
	check(t, saudi, parties, `"AccountId":"a1"`,
		fields{full(), claims, `"VerifiedClaims":{"Claims":{"Name":"x"}}`, detail})
	saudi.settings = settingsOf(t, `{"standards": {"saudi-2022": {"resources": {"parties":
		{"only_fields": ["AccountId", "VerifiedClaims.Claims.Email"]}}}}}`)
	check(t, saudi, parties, `"AccountId":"a1"`,
		fields{full(), claims, `"VerifiedClaims":{"Claims":{"Email":"y"}}`, detail})
}

func TestARouteWithNoFieldsDescribedIsRefused(t *testing.T) {
	problem := func(resource, record, settings string) error {
		file := filepath.Join(t.TempDir(), "routes.yaml")
		require.NoError(t, os.WriteFile(file, []byte("apis: [{name: cards, prefix: /cards}]\n"+
			"routes: [{name: list, path: /list, resource: "+resource+","+
			" answer: {records: items, record: "+record+"}}]"), 0o600))
		table, err := format.Standards.Formats().Routes(file)
		require.NoError(t, err)
		return disclosure.CheckDescribed(table, settingsOf(t, settings))
	}
	const opened = `"resources": {"loans": {"opened_by": ["ReadProducts"]}}`
	assert.ErrorContains(t, problem("loans", "{account: card}", `{}`),
		"resources:\n  loans:\n    opened_by: [PERMISSION]\nfields:\n  loans:\n    FIELD: CATEGORY")
	assert.ErrorContains(t, problem("loans", "{account: card}", `{`+opened+`}`), "\n\nfields:\n  loans:\n")
	assert.ErrorContains(t, problem("transactions", "{account: card}", `{}`), "the route cards/list")
	assert.NoError(t, problem("transactions", "{account: AccountId}", `{}`))
	assert.NoError(t, problem("loans", "{account: card, basic: [sum]}", `{`+opened+`}`))
	assert.NoError(t, problem("loans", "{account: card}", `{`+opened+`, "fields": {"loans": {"sum": "balance"}}}`))
}
