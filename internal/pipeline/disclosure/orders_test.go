package disclosure_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/policies"
	"github.com/consentgate/consentgate/policies/catalogue"
)

const (
	gone = "gone"
	same = ""
)

// fields is a record's members as sent, and as they may leave.
type fields struct {
	grant      disclosure.Grant
	sent, want string
	withheld   audit.Withheld
}

// room follows an answer, since a record close to the end of the text is always read key by key.
var room = strings.Repeat(" ", 100)

// check tries each case twice on one page, since the second record is read through the first one's layout.
func check(t *testing.T, c call, wrap func(...string) string, base string, cases ...fields) {
	t.Helper()
	for _, f := range cases {
		sent := `{` + base + `,` + f.sent + `}`
		want := []string{sent, sent}
		switch f.want {
		case gone:
			want = nil
		case "nothing":
			want = []string{`{` + base + `}`, `{` + base + `}`}
		case same:
		default:
			want = []string{`{` + base + `,` + f.want + `}`, `{` + base + `,` + f.want + `}`}
		}
		c.grant = f.grant
		result, err := c.trim(t, wrap(sent, sent)+room)
		require.NoError(t, err, f.sent)
		assert.Equal(t, wrap(want...)+room, string(result.Body))
		assert.Equal(t, f.withheld.Plus(f.withheld), result.Outcomes[0].Withheld, f.sent)
	}
}

func checkUK(t *testing.T, cases ...fields) {
	t.Helper()
	check(t, call{path: "/transactions"}, page, credit, cases...)
}

func withholding(names ...string) disclosure.Grant { return ordered(policies.Trim{OtherFields: names}) }

func masking(name string, keep int) disclosure.Grant {
	return ordered(policies.Trim{Masks: []policies.Mask{{Field: name, KeepLast: keep}}})
}

func dropping(name string, values ...string) disclosure.Grant {
	return ordered(policies.Trim{Records: []policies.RecordRule{{Field: name, In: values}}})
}

func TestOrdersAboutRecordsAndValues(t *testing.T) {
	gambling, byRule := dropping("MerchantDetails.MerchantCategoryCode", "7995", "bet"), audit.Withheld{RuleRecords: 1}
	basic := gambling
	basic.Permissions = narrow().Permissions
	const payee = "CreditorAccount.Identification"
	maskedCard := masking(payee, 8)
	maskedCard.Permissions = without("ReadPAN").Permissions
	checkUK(t,
		fields{basic, `"MerchantDetails":{"MerchantCategoryCode":"7995"}`, gone, byRule},
		fields{gambling, `"merchant_details":[{"merchant_category_code":1},{"merchantCategoryCode":7995}]`, gone,
			byRule},
		fields{gambling, `"MerchantDetails":{"MerchantCategoryCode":" BET"}`, gone, byRule},
		fields{gambling, `"MerchantDetails":{"MerchantCategoryCode":"5411","MerchantName":"7995"}`, same,
			audit.Withheld{}},
		fields{dropping("Risk.Flag", "true"), `"Risk":{"Flag":true}`, gone, byRule},
		fields{dropping("Risk.Flag", "true"), `"Balance":{"Type":"x"}`, "nothing", audit.Withheld{Totals: 1}},
		fields{ordered(policies.Trim{Debits: true}), `"SupplementaryData":{"bal":1}`, "nothing",
			audit.Withheld{Totals: 1}},
		fields{gambling, `"Balance":{"Type":"x"}`, "nothing", audit.Withheld{Totals: 1}},
		fields{ordered(policies.Trim{Debits: true}), `"Balance":{"Type":"x"}`, "nothing", audit.Withheld{Totals: 1}},
		fields{masking(payee, 4), `"CreditorAccount":[{"Identification":"GB29 NWBK é819"}]`,
			`"CreditorAccount":[{"Identification":"**********é819"}]`, audit.Withheld{Masked: 1}},
		fields{masking(payee, 4), `"CreditorAccount":"GB29 NWBK 6819"`, `"CreditorAccount":"**********6819"`,
			audit.Withheld{Masked: 1}},
		fields{masking(payee, 4), `"CreditorAccount":{"Identification":{"IBAN":"x"}}`, "nothing",
			audit.Withheld{Unexpected: 1}},
		fields{maskedCard, `"CreditorAccount":{"Identification":"4111111111111111"}`,
			`"CreditorAccount":{"Identification":"************1111"}`, audit.Withheld{Masked: 1, CardNumbers: 1}},
		fields{masking("counterparty.account", 2),
			`"DebtorAccount":{"SchemeName":"IBAN","Identification":"GB29","Name":"Omar"}`,
			`"DebtorAccount":{"SchemeName":"IBAN","Identification":"**29","Name":"Omar"}`, audit.Withheld{Masked: 1}},
		fields{withholding("counterparty.name"),
			`"DebtorAccount":{"Name":"Omar","LEI":"1"},"UltimateDebtor":{"Name":"Omar"}`,
			`"DebtorAccount":{"LEI":"1"}`, audit.Withheld{Rule: 2}},
		fields{withholding("**.Name"), `"DebtorAgent":{"Name":"x","LEI":"1"}`, `"DebtorAgent":{"LEI":"1"}`,
			audit.Withheld{Rule: 1}},
		fields{withholding("creditorName"), `"CreditorAccount":{"Name":"Omar"}`, "nothing", audit.Withheld{Rule: 1}},
		fields{ordered(policies.Trim{CardNumbersIn: []string{"TransactionId"}}), `"TransactionId":"t 4111111111111111"`,
			`"TransactionId":"t ************1111"`, audit.Withheld{CardNumbers: 1}},
	)
}

func TestAnOpenObjectIsOneValue(t *testing.T) {
	const open = `"SupplementaryData":{"Any":[{"Thing":"x"}]}`
	checkUK(t,
		fields{full(), open, same, audit.Withheld{}},
		fields{without("ReadTransactionsDetail"), open, "nothing", audit.Withheld{Detail: 1}},
		fields{withholding("narrative"), open, "nothing", audit.Withheld{Rule: 1}},
		fields{masking("CreditorAccount.Identification", 4), open, "nothing", audit.Withheld{Rule: 1}},
		fields{withholding("SupplementaryData.Any"), open, "nothing", audit.Withheld{Rule: 1}},
		fields{withholding("account.number"), open, same, audit.Withheld{}},
		fields{without("ReadPAN"), `"SupplementaryData":{"n":4111111111111111,"5555555555554444":1}`,
			`"SupplementaryData":{"n":"************1111"}`, audit.Withheld{CardNumbers: 1, Unexpected: 1}},
	)
}

func TestCardNumbersInFreeTextAreMaskedWithoutReadPAN(t *testing.T) {
	text := func(sent, want string) fields {
		f := fields{grant: without("ReadPAN"), sent: `"TransactionInformation":"` + sent + `"`}
		if want != same {
			f.want, f.withheld = `"TransactionInformation":"`+want+`"`, audit.Withheld{CardNumbers: 1}
		}
		return f
	}
	checkUK(t,
		text("4111_1111_1111_1111", "****_****_****_1111"),
		text("Ref 12 4111 1111 1111 1111, not 4111111111111112", "Ref 12 **** **** **** 1111, not 4111111111111112"),
		text("بطاقة ٤١١١١١١١١١١١١١١١", "بطاقة ************١١١١"),
		text("CARD5555-5555-5555-4444x", "CARD****-****-****-4444x"),
		text(`amex \u00337828224631000\u0035`, "amex ***********0005"),
		text("4111 – 1111 – 1111  1111", "**** – **** – ****  1111"),
		text("2223.0031.2200.3222", "****.****.****.3222"),
		// Each of these passes the Luhn check, and has no issuer's prefix and length or is part of an IBAN.
		text("order 1234567812345670", same),
		text("order 9999999999999995", same),
		text("sort code 40051512345674", same),
		text("to FI4112345600000085", same),
		fields{without("ReadPAN"), `"TransactionId":"4111111111111111"`, same, audit.Withheld{}},
		fields{full(), `"TransactionInformation":"4111111111111111"`, same, audit.Withheld{}},
		fields{without("ReadPAN"), `"StatementReference":["x", 378282246310005]`,
			`"StatementReference":["x", "***********0005"]`, audit.Withheld{CardNumbers: 1}},
		fields{without("ReadPAN"),
			`"DebtorAccount":{"SchemeName":"UK.OBIE.IBAN","SecondaryIdentification":"4111111111111111"}`,
			`"DebtorAccount":{"SchemeName":"UK.OBIE.IBAN","SecondaryIdentification":"************1111"}`,
			audit.Withheld{CardNumbers: 1}},
	)
}

func TestFieldsThatTheBankDescribes(t *testing.T) {
	settings := &catalogue.Settings{StrictDisclosure: true, Fields: map[string]map[string]string{
		"transactions": {"DayStart": "balance", "Shop.Mcc": "merchant.category", "Batch": "payment.details"},
	}}
	const own = `"DayStart":{"Sum":1},"Shop":{"Mcc":"7995","Till":2},"Batch":"b"`
	check(t, call{path: "/transactions", settings: settings}, page, credit,
		fields{full(), own, `"DayStart":{"Sum":1},"Shop":{"Mcc":"7995"},"Batch":"b"`, audit.Withheld{Unexpected: 1}},
		fields{without("ReadTransactionsDetail"), own, `"Batch":"b"`, audit.Withheld{Detail: 2, Unexpected: 1}},
		fields{full(), `"Shop":"text"`, "nothing", audit.Withheld{Unexpected: 1}},
		fields{full(), `"Shop":["text",{"Mcc":1}]`, `"Shop":[{"Mcc":1}]`, audit.Withheld{Unexpected: 1}},
		fields{without("ReadTransactionsDebits"), `"DayStart":1`, "nothing", audit.Withheld{Totals: 1}},
		fields{dropping("merchant.category", "7995"), own, gone, audit.Withheld{RuleRecords: 1}},
	)
	settings.Fields["accounts"] = map[string]string{"LastPayee": "counterparty.name", "Funds": "balance"}
	paused := full()
	paused.Riders = []*policies.Trim{nil}
	accounts := func(records ...string) string { return `{"Data":{"Account":[` + strings.Join(records, ",") + `]}}` }
	check(t, call{path: "/accounts", settings: settings}, accounts, `"AccountId":"a1"`,
		fields{without("ReadTransactionsDetail"), `"LastPayee":"x","Funds":1`, `"Funds":1`, audit.Withheld{Detail: 1}},
		fields{paused, `"Funds":1`, "nothing", audit.Withheld{Rule: 1}},
	)
	check(t, call{path: berlinTransactions, settings: settings}, booked, entry,
		fields{full(), `"dayStart":1`, same, audit.Withheld{}},
		fields{without("ReadBalances"), `"dayStart":1`, "nothing", audit.Withheld{Detail: 1}},
	)
}

func TestWithoutStrictDisclosureUnknownFieldsPassOnlyWhereEverythingWould(t *testing.T) {
	const own = `"Own":{"a":["4111111111111111"]},"Amount":{"Note":1}`
	both := audit.Withheld{Unexpected: 2}
	check(t, call{path: "/transactions", settings: &catalogue.Settings{}}, page, credit,
		fields{full(), own, same, audit.Withheld{}},
		fields{without("ReadPAN"), own, `"Own":{"a":["************1111"]},"Amount":{"Note":1}`,
			audit.Withheld{CardNumbers: 1}},
		fields{withholding("Own"), own, `"Amount":{"Note":1}`, audit.Withheld{Rule: 1}},
		fields{withholding("narrative"), own, "nothing", both},
		fields{without("ReadTransactionsDetail"), own, "nothing", both},
		fields{without("ReadTransactionsDebits"), own, "nothing", both},
	)
	check(t, call{path: berlinTransactions, settings: &catalogue.Settings{}}, booked, entry,
		fields{full(), `"workingBalance":1`, same, audit.Withheld{}},
		fields{without("ReadBalances"), `"workingBalance":1`, "nothing", audit.Withheld{Unexpected: 1}},
	)
}

func TestUnknownFieldsAreListedWithoutKeysThatCouldBeData(t *testing.T) {
	record := `{` + credit + `,"Amount":{"Note":1},"ByAccount":{"x":1},"GB29NWBK60161331926819":1,"a b":2}`
	result, err := trim(t, "/transactions", page(record, record, `{"AccountId":"a2","OfAnother":1}`), full())
	require.NoError(t, err)
	assert.Equal(t, []catalogue.Unknown{
		{Resource: "transactions", Path: "Amount.Note", Count: 2},
		{Resource: "transactions", Path: "ByAccount", Count: 2},
		{Resource: "transactions", Path: "*", Count: 4},
	}, result.Unknown)

	var all catalogue.UnknownFields
	for i := range 500 {
		all.Add("one", []catalogue.Unknown{{Resource: "accounts", Path: string(rune('一' + i)), Count: 1}})
	}
	assert.Len(t, all.List("one"), 101)
	assert.Equal(t, catalogue.Unknown{Resource: "accounts", Path: catalogue.FurtherFields, Count: 400},
		all.List("one")[0])
}

func TestARecordThatCannotBeJudgedIsWithheldAlone(t *testing.T) {
	good := `{` + credit + `}`
	for _, odd := range []string{
		`{"AccountId":"a1","CreditDebitIndicator":"Credit"}`, `{"AccountId":"a1","BookingDateTime":"2024-06-01T00:00:00Z"}`, `{}`,
		`{"AccountId":"a1","CreditDebitIndicator":"Credit","BookingDateTime":{}}`, transaction("a1", "Credit", "soon"), transaction("a1", "CRDT", "2024-06-01T00:00:00Z"),
	} {
		result, err := trim(t, "/transactions", page(odd, good), narrow())
		require.NoError(t, err, odd)
		assert.Equal(t, page(good), string(result.Body), odd)
		assert.Equal(t, []audit.Withheld{{Unjudged: 1}}, withheldBy(result), odd)
		_, err = trim(t, "/transactions", page(odd, odd), narrow())
		assert.Error(t, err, odd)
	}
}

func TestTheOutcomeSaysWhatLeftOfEachAccount(t *testing.T) {
	result, err := trim(t, "/transactions", page(
		`{`+credit+`,"CardInstrument":{"Identification":"4111111111111111"},"MerchantDetails":null}`,
		transaction("a3", "Debit", "2024-03-01T00:00:00Z"),
		transaction("a1", "Credit", "2024-02-01T00:00:00Z"),
		`{"AccountId":"a2","TransactionInformation":"another's"}`,
	), without("ReadPAN"))
	require.NoError(t, err)
	plain := catalogue.AccountID | catalogue.Named("payment.date") | catalogue.Named("payment.details")
	february, march, june := ms("2024-02-01T00:00:00Z"), ms("2024-03-01T00:00:00Z"), ms("2024-06-01T00:00:00Z")
	assert.Equal(t, []disclosure.Disclosed{
		{Account: "a1", Categories: plain | catalogue.CardDetails, Credits: true,
			Dates: disclosure.Window{From: february, To: june}},
		{Account: "a3", Categories: plain, Debits: true, Dates: disclosure.Window{From: march, To: march}},
	}, result.Outcomes[0].Disclosed)
}
