package disclosure_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/policies"
	"github.com/consentgate/consentgate/policies/catalogue"
)

const entry = `"transactionId":"t1"`

func booked(records ...string) string {
	return `{"transactions":{"booked":[` + strings.Join(records, ",") + `]}}`
}

func TestBerlinEntriesAreJudgedBySignAndDate(t *testing.T) {
	noDebits, recent := ordered(policies.Trim{Debits: true}), full()
	recent.From = instant("2024-06-01T00:00:00Z")
	amount := func(value string) string { return `"transactionAmount":{"amount":` + value + `}` }
	none, direction, window := audit.Withheld{}, audit.Withheld{Direction: 1}, audit.Withheld{Window: 1}
	check(t, call{path: berlinTransactions, options: disclosure.Options{Zone: time.UTC}}, booked, entry,
		fields{noDebits, amount(`"12.50"`), same, none},
		fields{noDebits, amount(`"-12.50"`), gone, direction},
		fields{noDebits, amount(`-12.5`), gone, direction},
		fields{noDebits, amount(`"12.50"`) + `,"creditDebitIndicator":"DBIT"`, gone, direction},
		fields{recent, `"valueDate":"2024-06-02"`, same, none},
		fields{recent, amount("1"), gone, audit.Withheld{Unjudged: 1}},
		fields{recent, `"bookingDate":null,"transactionDate":"2024-06-02"`, same, none},
		fields{recent, `"transactionDate":"2024-06-02","valueDate":"2024-05-31"`, gone, window},
		fields{recent, `"valueDate":"2024-06-02","bookingDate":"2024-05-31"`, gone, window},
		fields{dropping("MerchantDetails.MerchantCategoryCode", "7995"), `"merchantCategoryCode":"7995"`, gone,
			audit.Withheld{RuleRecords: 1}},
		fields{masking("CreditorAccount.Identification", 4), `"creditorAccount":{"iban":"DE021203","currency":"EUR"}`,
			`"creditorAccount":{"iban":"****1203","currency":"EUR"}`, audit.Withheld{Masked: 1}},
		fields{without("ReadBalances"), `"dayStartBalance":1,"balance":2,"balanceAfterTransaction":{"balanceType":"x"}`,
			"nothing", audit.Withheld{Detail: 1, Unexpected: 2}},
	)

	card := func(amounts ...string) string {
		for i, value := range amounts {
			amounts[i] = "{" + amount(value) + "}"
		}
		return `{"cardTransactions":{"booked":[` + strings.Join(amounts, ",") + `]},"debitAccounting":true}`
	}
	result, err := trim(t, "/v1/card-accounts/a1/transactions", card(`"5"`, `"-6"`, `"7-"`), noDebits)
	require.NoError(t, err)
	assert.Equal(t, card(`"-6"`), string(result.Body))
	assert.Equal(t, []audit.Withheld{{Direction: 1, Unjudged: 1}}, withheldBy(result))
}

func TestAnOrdersValueMeansTheSameInEveryStandard(t *testing.T) {
	pending, byRule := dropping("Status", "Pending"), audit.Withheld{RuleRecords: 1}
	checkUK(t,
		fields{pending, `"Status":"PDNG"`, gone, byRule},
		fields{pending, `"Status":"Booked"`, same, audit.Withheld{}},
		fields{dropping("Status", "KSAOB.Booked"), `"Status":"BOOK"`, gone, byRule},
		fields{dropping("payment.amount", "10"), `"Amount":{"Amount":"10.00"}`, gone, byRule},
		fields{dropping("reference", "10"), `"TransactionReference":"10.00"`, same, audit.Withheld{}},
	)
	check(t, call{path: saudiPrefix + "/accounts/a1/transactions"}, page, `"AccountId":"a1"`,
		fields{pending, `"Status":"KSAOB.Pending"`, gone, byRule})

	const debit = `"transactionAmount":{"amount":"-10.00"}`
	check(t, call{path: berlinTransactions}, booked, entry,
		fields{pending, debit, same, audit.Withheld{}},
		fields{dropping("payment.details", "booked"), debit, gone, byRule},
		fields{dropping("payment.amount", "10.00"), debit, gone, byRule},
		fields{dropping("CreditDebitIndicator", "Debit"), debit, gone, audit.Withheld{Direction: 1}},
		fields{dropping("CreditDebitIndicator", "Credit"), debit, same, audit.Withheld{}},
	)
	const dated = `{"bookingDate":"2024-06-01"}`
	for path, answers := range map[string][2]string{
		berlinTransactions: {
			`{"transactions":{"pending":[` + dated + `],"booked":[{` + entry + `}]}}`,
			`{"transactions":{"pending":[],"booked":[{` + entry + `}]}}`,
		},
		berlinTransactions + "/t1": {`{"transactionsDetails":` + dated + `}`, `{}`},
	} {
		result, err := trim(t, path, answers[0], pending)
		require.NoError(t, err)
		assert.Equal(t, answers[1], string(result.Body))
	}
}

func TestSaudiSupplementaryDataNeedsBothDirections(t *testing.T) {
	const base, open = `"AccountId":"a1","CreditDebitIndicator":"KSAOB.Credit"`, `"SupplementaryData":{"bal":1}`
	check(t, call{path: saudiPrefix + "/accounts/a1/transactions"}, page, base,
		fields{full(), open, same, audit.Withheld{}},
		fields{without("ReadTransactionsDebits"), open, "nothing", audit.Withheld{Totals: 1}},
	)
}

func TestASingleTransactionIsARecordLikeAnyOther(t *testing.T) {
	for _, wrapping := range []string{
		`{"transactionsDetails":@}`, `{"transactionDetails":@}`, `{"transactionsDetails":{"transactionDetails":@}}`,
	} {
		wrap := func(record string) string { return strings.Replace(wrapping, "@", record, 1) }
		sent := wrap(`{"creditorName":"Omar","transactionDetails":"Books","merchantCategoryCode":"7995","own":1}`)
		result, err := trim(t, berlinTransactions+"/t1", sent, withholding("counterparty.name"))
		require.NoError(t, err, wrapping)
		assert.Equal(t, wrap(`{"transactionDetails":"Books","merchantCategoryCode":"7995"}`), string(result.Body))
		assert.False(t, result.Empty)

		result, err = trim(t, berlinTransactions+"/t1", sent, dropping("merchant.category", "7995"))
		require.NoError(t, err, wrapping)
		assert.NotContains(t, string(result.Body), "Omar")
		assert.True(t, result.Empty, wrapping)
	}
}

func TestRidersAreLeftOutIfRefused(t *testing.T) {
	const (
		balances = `"balances":[{"balanceType":"expected","referenceDate":"x"}],`
		after    = `,"balanceAfterTransaction":{"balanceType":"x"}`
		order    = `{"creditorName":"Landlord"}`
	)
	answer := func(balances, after, order string) string {
		return `{` + balances + `"transactions":{"booked":[{` + entry + after + `}],"information":[` + order + `]}}`
	}
	allowed := &policies.Trim{}
	for want, riders := range map[string][]*policies.Trim{
		answer(balances, after, order): {allowed, allowed},
		answer("", "", order):          {nil, allowed},
		answer(balances, after, ""):    {allowed, nil},
		answer(`"balances":[{"balanceType":"expected"}],`, after, "{}"): {
			{OtherFields: []string{"referenceDate"}}, {OtherFields: []string{"counterparty"}},
		},
	} {
		grant := full()
		grant.Riders = riders
		result, err := trim(t, berlinTransactions, answer(balances, after, order), grant)
		require.NoError(t, err)
		assert.Equal(t, want, string(result.Body))
		for place, rider := range result.Outcomes[0].Riders {
			assert.True(t, rider.Met)
			assert.Equal(t, riders[place] != nil, rider.Released > 0)
		}
		assert.Equal(t, riders[0] != nil, result.Outcomes[0].Disclosed[0].Categories.Meets(catalogue.Balance))
	}

	recent := full()
	recent.From = instant("2024-06-01T00:00:00Z")
	result, err := trim(t, berlinTransactions, `{"transactions":{"information":[`+order+`]}}`, recent)
	require.NoError(t, err)
	assert.False(t, result.Changed, "a standing order has no date, and no window applies to it")

	const single = `{"transactionsDetails":{"transactionAmount":{"amount":"1"},` +
		`"additionalInformationStructured":{"standingOrderDetails":{}}}}`
	result, err = trim(t, berlinTransactions+"/t1", single, recent)
	require.NoError(t, err)
	assert.False(t, result.Changed || result.Outcomes[0].Disclosed[0].Credits)
	recent.Riders = []*policies.Trim{allowed, nil}
	result, err = trim(t, berlinTransactions+"/t1", single, recent)
	require.NoError(t, err)
	assert.True(t, result.Empty, "it is refused on its own as it is in a list")
}

func TestAnAnswerAboutAnotherAccountIsRefused(t *testing.T) {
	grant := full()
	grant.Known = []consent.Account{{ID: "a1",
		Reference: consent.Reference{IBAN: "DE1", MaskedPAN: "411111******1111"}}}
	for _, c := range [][2]string{
		{"/v1/accounts/a1", `{"account":{"resourceId":"a3"}}`},
		{"/v1/accounts/a1", `{"account":{"iban":"DE2"}}`},
		{"/v1/card-accounts/a1/balances", `{"balances":[],"account":{"maskedPan":"555555******4444"}}`},
		{"/v1/accounts/a1/balances", `{"cardAccount":{"pan":"5555555555554444"},"balances":[]}`},
		{berlinTransactions, `{"account":{"resourceId":"a3"},"transactions":{}}`},
		{berlinTransactions, `{"account":"DE2","transactions":{}}`},
		{"/accounts/a1", `{"Data":{"Account":[{"AccountId":"a3"}]}}`},
		{"/accounts/a1/party", `{"Data":{"Party":{"Relationships":{"Account":{"Id":"a2"}}}}}`},
		{saudiPrefix + "/accounts/a1/balances", `{"Data":{"Balance":[],"AccountId":"a3"}}`},
	} {
		_, err := trim(t, c[0], c[1], grant)
		assert.ErrorContains(t, err, "account", c[1])
	}
	check(t, call{path: berlinTransactions}, booked, entry,
		fields{grant, `"account":{"iban":"DE1"}`, same, audit.Withheld{}},
		fields{grant, `"account":{"iban":"DE2"}`, gone, audit.Withheld{Accounts: 1}},
		fields{grant, `"cardAccount":{"resourceId":"a3"}`, gone, audit.Withheld{Accounts: 1}},
	)
	balances := func(records ...string) string { return `{"balances":[` + strings.Join(records, ",") + `]}` }
	check(t, call{path: "/v1/accounts/a1/balances"}, balances, `"balanceType":"expected"`,
		fields{grant, `"account":{"iban":"DE1"}`, same, audit.Withheld{}},
		fields{grant, `"account":{"iban":"DE2"}`, gone, audit.Withheld{Accounts: 1}},
	)
	for _, c := range [][2]string{
		{berlinTransactions, `{"account":{"iban":"DE1"}}`},
		{"/v1/card-accounts/a1/transactions",
			`{"account":{"maskedPan":"411111******1111"},"transactions":{"booked":[{}]}}`},
	} {
		result, err := trim(t, c[0], c[1], grant)
		require.NoError(t, err, c[1])
		assert.False(t, result.Changed, c[1])
	}
	_, err := trim(t, berlinTransactions, `{"account":{"iban":"DE1"},"_links":{"download":{"href":"/camt"}}}`, grant)
	assert.ErrorContains(t, err, "lacks transactions")
}

func TestAPartNeverPassesForTheWhole(t *testing.T) {
	options := disclosure.Options{PageLink: func(name, link, _ string) (string, error) {
		return name + ":" + link, nil
	}}
	for _, c := range [][3]string{
		{berlinTransactions, `{"transactions":{"_links":{"firstPage":"/t?p=0","nextPage":"/t?p=1"}}}`,
			`{"transactions":{"_links":{"firstPage":"first:/t?p=0","nextPage":"next:/t?p=1"}}}`},
		{"/transactions", `{"Data":{},"Meta":{"next_url":"/n"}}`, `{"Data":{},"Meta":{"next_url":"next:/n"}}`},
		{"/transactions", `{"Data":{},"Links":{"Next":"/n"},"hasMore":true}`, `{"Data":{},"Links":{"Next":"next:/n"}}`},
		{"/transactions", `{"Data":{},"Meta":{"HasMore":false,"NextPageToken":null},"Errors":[]}`,
			`{"Data":{},"Meta":{}}`},
		{"/v1/accounts", `{"accounts":[{"resourceId":"a1","_links":{"next":{"href":"/n"}}}]}`,
			`{"accounts":[{"resourceId":"a1","_links":{"next":{"href":"next:/n"}}}]}`},
		{"/v1/accounts", `{"accounts":[{"resourceId":"a2","_links":{"next":{"href":"/n"}}}]}`,
			`{"accounts":[],"_links":{"next":{"href":"next:/n"}}}`},
	} {
		result, err := call{path: c[0], options: options}.trim(t, c[1])
		require.NoError(t, err, c[1])
		assert.Equal(t, c[2], string(result.Body))
	}
	for _, envelope := range []string{
		`"Meta":{"NextPageToken":"abc"}`, `"continuation_key":"abc"`, `"paging":{"next":"/n"}`,
		`"Meta":{"hasMore":true}`,
		`"Links":{"Forward":"/transactions?page=2"}`, `"links":[{"rel":"next","href":"/n"}]`, `"@odata.nextLink":"x"`,
		`"Meta":{"lastPage":false}`, `"Meta":{"cursor":{"after":"abc"}}`,
	} {
		_, err := trim(t, "/transactions", `{"Data":{},`+envelope+`}`, full())
		assert.Error(t, err, envelope)
	}
	_, err := call{path: "/transactions", options: disclosure.Options{NextInHeader: true}}.trim(t, page())
	assert.ErrorContains(t, err, "further page")

	for envelope, isPart := range map[string]bool{
		`"Meta":{"TotalRecords":500}`:                               true,
		`"Meta":{"TotalRecords":1}`:                                 false,
		`"Links":{"Self":"/t?p=1","Last":"/t?p=5"}`:                 true,
		`"Links":{"Self":"/t","First":"/t?p=1","Last":"/t?p=1"}`:    false,
		`"Links":{"Self":"/t?p=1","Next":"/t?p=2","Last":"/t?p=5"}`: false,
	} {
		result, err := trim(t, "/transactions", `{"Data":{"Transaction":[{`+credit+`}]},`+envelope+`}`, full())
		require.NoError(t, err)
		assert.Equal(t, isPart, result.UnlinkedPages, envelope)
	}

	const failure = `"Errors":[{"ErrorCode":"UK.OBIE.UnexpectedError","Message":"secret"}]}`
	for _, empty := range []string{`{"Data":{},`, `{"Data":{"Transaction":[]},`} {
		_, err = trim(t, "/transactions", empty+failure, full())
		assert.ErrorContains(t, err, "reports an error")
	}
	result, err := trim(t, "/transactions", `{"Data":{"Transaction":[{`+credit+`}]},"Meta":{"TotalPages":3},`+failure,
		full())
	require.NoError(t, err)
	assert.Equal(t, `{"Data":{"Transaction":[{`+credit+`}]},"Meta":{}}`, string(result.Body))
	assert.True(t, result.HasErrors && result.UnlinkedPages)
}
