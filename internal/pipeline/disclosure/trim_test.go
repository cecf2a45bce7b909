package disclosure_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/policies"
)

func transaction(account, direction, booked string) string {
	return fmt.Sprintf(`{"AccountId":%q,"CreditDebitIndicator":%q,"BookingDateTime":%q}`, account, direction, booked)
}

func TestRecordsAreRemovedAndCountedByCause(t *testing.T) {
	first, last := transaction("a1", "Credit", "2024-01-01T03:00:00+0300"), transaction("a3", "Credit", "2024-12-31T00:00:00Z")
	result, err := trim(t, "/transactions", page(
		transaction("a2", "Credit", "2024-06-01T00:00:00Z"),
		transaction("A1", "Credit", "2024-06-01T00:00:00Z"),
		first,
		transaction("a1", "Debit", "2024-06-01T00:00:00Z"),
		transaction("a1", "Credit", "2023-12-31T23:59:59.999Z"),
		last,
		transaction("a1", "Credit", "2024-12-31T00:00:00.0001Z"),
		transaction("a1", "Credit", "2024-01-01T02:59:59+03:00"),
	), narrow())
	require.NoError(t, err)
	assert.Equal(t, page(first, last), string(result.Body))
	assert.Equal(t, []audit.Withheld{{Accounts: 2, Direction: 1, Window: 3}}, result.Withheld)
	assert.Equal(t, []int{2}, result.Released)
}

func TestWhatIsKept(t *testing.T) {
	const a1, a2 = `{"AccountId":"a1"}`, `{"AccountId":"a2"}`
	cards := policies.Trim{CardNumbers: true}
	for name, c := range map[string]struct {
		path     string
		orders   policies.Trim
		in, want string
		withheld audit.Withheld
	}{
		"amounts, order, escapes and unknown fields": {
			path: "/transactions", orders: narrow(), withheld: audit.Withheld{Detail: 1},
			in:   page(`{"z": 10.10, "Balance": {}, "big":12345678901234567890.10e+1,` + credit + `,"x":{"Balance":"\u00e9\/\ud83d","x":1,"X":2}}`),
			want: page(`{"z": 10.10, "big":12345678901234567890.10e+1,` + credit + `,"x":{"Balance":"\u00e9\/\ud83d","x":1,"X":2}}`),
		},
		"indentation": {
			path: "/accounts", withheld: audit.Withheld{Accounts: 3},
			in:   "{\"Data\": {\"Account\": [\r\n  " + strings.Join([]string{a2, a2, a1, a2}, ",\r\n  ") + "\r\n]}}\r\n",
			want: "{\"Data\": {\"Account\": [\r\n  " + a1 + "\r\n]}}\r\n",
		},
		"Detail fields in any spelling, twice": {
			path: "/transactions", orders: narrow(), withheld: audit.Withheld{Detail: 6},
			in:   page(`{"Balance":1,"balance":1,"B\u0061lance":1,` + credit + `,"Balance":null,"transaction_information":1,"MerchantDetailſ":1}`),
			want: page(`{` + credit + `}`),
		},
		"escaped keys and values are what they spell": {
			path: "/accounts", withheld: audit.Withheld{Accounts: 1},
			in: `{"D\u0061ta":{"Account":[{"Account\u0049d":"a\u0032"},{"AccountId":"a\u0031"}]}}`, want: `{"D\u0061ta":{"Account":[{"AccountId":"a\u0031"}]}}`,
		},
		"a rule's fields, through lists and even the one judged by": {
			path: "/accounts", orders: policies.Trim{OtherFields: []string{"Account.Name", "AccountId"}}, withheld: audit.Withheld{Rule: 3},
			in:   `{"Data":{"Account":[{"AccountId":"a1","Name":1,"Account":[{"Name":2},{"Id":3,"Name":4}]}]}}`,
			want: `{"Data":{"Account":[{"Name":1,"Account":[{},{"Id":3}]}]}}`,
		},
		"an account's path shows no other account of the consent": {
			path: "/accounts/a1", withheld: audit.Withheld{Accounts: 1},
			in: `{"Data":{"Account":[{"AccountId":"a3"}]}}`, want: `{"Data":{"Account":[]}}`,
		},
		"a total goes with a record": {
			path: "/balances", withheld: audit.Withheld{Accounts: 1, Totals: 1},
			in: `{"Data":{"TotalValue":{"Amount":"3"},"Balance":[` + a1 + `,` + a2 + `]}}`, want: `{"Data":{"Balance":[` + a1 + `]}}`,
		},
		"a total of what is shown stays": {path: "/balances", in: `{"Data":{"Balance":[` + a1 + `],"TotalValue":{"Amount":"3"}}}`},
		"a total may count another page": {
			path: "/balances", withheld: audit.Withheld{Totals: 1},
			in:   `{"Data":{"Balance":[` + a1 + `],"TotalValue":{}},"Links":{"Next":"n"}}`,
			want: `{"Data":{"Balance":[` + a1 + `]},"Links":{"Next":"n"}}`,
		},
		"nothing rides beside the records": {
			path: "/accounts", withheld: audit.Withheld{Unexpected: 5},
			in:   `{"Debug":"x","Data":{"Balance":[` + a1 + `],"Account":[` + a1 + `]},"Links":{"Other":"x"},"Meta":{"Count":9,"TotalPages":{"x":1}}}`,
			want: `{"Data":{"Account":[` + a1 + `]},"Links":{},"Meta":{}}`,
		},
		"the range of dates outside the window": {
			path: "/transactions", orders: narrow(), withheld: audit.Withheld{Totals: 1},
			in:   `{"Meta":{"FirstAvailableDateTime":"2001-01-01T00:00:00Z","LastAvailableDateTime":"2024-02-01T00:00:00Z"},"Data":{}}`,
			want: `{"Meta":{"LastAvailableDateTime":"2024-02-01T00:00:00Z"},"Data":{}}`,
		},
		"empty values":      {path: "/transactions", orders: narrow(), in: `{"Data":{"Transaction":null},"Links":{"Next":null,"Prev":""},"Meta":[]}`},
		"a byte-order mark": {path: "/accounts", in: "\ufeff" + `{"Data":{}}`, want: `{"Data":{}}`},
		"a field that nothing is judged by may be absent": {path: "/transactions", in: page(a1)},
		"an account's path vouches for a payee": {
			path: "/accounts/a1/beneficiaries", withheld: audit.Withheld{Accounts: 1},
			in: `{"Data":{"Beneficiary":[{"Reference":"x"},` + a2 + `]}}`, want: `{"Data":{"Beneficiary":[{"Reference":"x"}]}}`,
		},
		"a party": {path: "/accounts/a1/party", in: `{"Data":{"Party":{"PartyId":"p"}}}`},
		"the party of another account": {
			path: "/accounts/a1/party", withheld: audit.Withheld{Accounts: 1},
			in: `{"Data":{"Party":{"PartyId":"p","Relationships":{"Account":{"Id":"a2"}}}}}`, want: `{"Data":{}}`,
		},
		"the customer, less the mention of another account": {
			path: "/party", withheld: audit.Withheld{Unexpected: 1},
			in: `{"Data":{"Party":{"PartyId":"p","Relationships":{"Account":{"Id":"a2"}}}}}`, want: `{"Data":{"Party":{"PartyId":"p"}}}`,
		},
		"the customer with a consented account": {path: "/party", in: `{"Data":{"Party":{"Relationships":{"Account":{"Id":"a3"}}}}}`},
		"a statement must lie wholly inside": {
			path: "/statements", orders: policies.Trim{ToMS: ms("2024-01-15T00:00:00Z")}, withheld: audit.Withheld{Window: 1},
			in:   `{"Data":{"Statement":[{"AccountId":"a1","StartDateTime":"2024-01-01T00:00:00Z","EndDateTime":"2024-01-31T00:00:00Z"}]}}`,
			want: `{"Data":{"Statement":[]}}`,
		},
		"card numbers, wherever the scheme says so": {
			path: "/accounts", orders: cards, withheld: audit.Withheld{CardNumbers: 4},
			in: `{"Data":{"Account":[{"AccountId":"a1","Account":[{"Identification":"5409 0500 0000 1234","SchemeName":"UK.OBIE.PAN"},` +
				`{"schemeName":"ksaob.pan","identification":5409050000001234},{"SchemeName":"UK.OBIE.PAN","Identification":"٥٤٠٩٠\u00350000001234\""},` +
				`{"Identification":"5409050000001234"},{"SchemeName":"UK.OBIE.SortCodeAccountNumber","Identification":"80200112345678"}]}]}}`,
			want: `{"Data":{"Account":[{"AccountId":"a1","Account":[{"Identification":"**** **** **** 1234","SchemeName":"UK.OBIE.PAN"},` +
				`{"schemeName":"ksaob.pan","identification":"************1234"},{"SchemeName":"UK.OBIE.PAN","Identification":"************1234\u0022"},` +
				`{"Identification":"************1234"},{"SchemeName":"UK.OBIE.SortCodeAccountNumber","Identification":"80200112345678"}]}]}}`,
		},
		"a card instrument, counted once and not inside a removed field": {
			path: "/transactions", orders: narrow(), withheld: audit.Withheld{CardNumbers: 3, Detail: 1},
			in: page(`{`+credit+`,"CardInstrument":{"Identification":"5409050000001234"},"DebtorAccount":{"Identification":"5409050000001234"}}`,
				`{`+credit+`,"cardInstrument":{"Identification":"540905******1234"}}`, `{`+credit+`,"CardInstrument":"5409050000001234"}`),
			want: page(`{`+credit+`,"CardInstrument":{"Identification":"************1234"}}`,
				`{`+credit+`,"cardInstrument":{"Identification":"************1234"}}`, `{`+credit+`,"CardInstrument":"************1234"}`),
		},
		"an additional card": {
			path: "/accounts", orders: cards, withheld: audit.Withheld{CardNumbers: 1},
			in:   `{"Data":{"Account":{"AccountId":"a1","Account":{"SchemeName":"UK.OBIE.PAN","Identification":"1234","SecondaryIdentification":"5409050000005678"}}}}`,
			want: `{"Data":{"Account":{"AccountId":"a1","Account":{"SchemeName":"UK.OBIE.PAN","Identification":"1234","SecondaryIdentification":"************5678"}}}}`,
		},
		"a number that the bank masked": {path: "/transactions", orders: cards, in: page(`{"AccountId":"a1","CardInstrument":{"Identification":"xxxx1234"}}`)},
	} {
		t.Run(name, func(t *testing.T) {
			result, err := trim(t, c.path, c.in, c.orders)
			require.NoError(t, err)
			if c.want == "" {
				c.want = c.in
			}
			assert.Equal(t, c.want, string(result.Body))
			assert.Equal(t, c.want != c.in, result.Changed)
			assert.Equal(t, []audit.Withheld{c.withheld}, result.Withheld)
		})
	}
}

func TestWhatCannotBeCheckedIsAnErrorThatQuotesNothing(t *testing.T) {
	const uk, sv, day = "/transactions", singleviewTransactions, "2024-06-01T00:00:00Z"
	for _, c := range []struct{ path, body, cause string }{
		{uk, ``, "ends too soon"},
		{uk, `{"Data":{"Transaction":[{"secret":1`, "ends too soon"},
		{uk, page() + `{"secret":1}`, "more text follows"},
		{uk, page(`{` + credit + `,}`), "expected a key"},
		{uk, page(`{` + credit + `,"x":"secret` + "\xff" + `"}`), "not UTF-8"},
		{uk, "{\x00}\x00", "UTF-16"},
		{uk, `<secret/>`, "invalid JSON"},
		{uk, page(`{` + credit + `,"x":` + strings.Repeat("[", 100) + strings.Repeat("]", 100) + `}`), "64 levels"},
		{uk, `null`, "the answer is not an object"},
		{uk, `[]`, "the answer is not an object"},
		{uk, `{}`, "the answer lacks Data"},
		{uk, `{"Data":null,"secret":[]}`, "the answer lacks Data"},
		{uk, `{"secret":[]}`, "the answer lacks Data"},
		{uk, `{"Data":[{"Transaction":[]}]}`, "Data is not an object"},
		{uk, `{"Data":"secret"}`, "Data is not an object"},
		{uk, `{"Data":{"secret":[]}}`, "Data lacks Transaction"},
		{uk, `{"Data":{"Transaction":null,"secret":"x"}}`, "Data lacks Transaction"},
		{uk, `{"data":{"Transaction":[]}}`, "Data is spelt in another way"},
		{uk, `{"Data":{"Transaction":[],"TRANSACTION":[]}}`, "Transaction is spelt in another way"},
		{uk, `{"Data":{},"D\u0061ta":{}}`, "Data is repeated"},
		{uk, `{"Data":{"Transaction":"secret"}}`, "Transaction is not a list"},
		{uk, `{"Data":{"Transaction":{"secret":{` + credit + `}}}}`, "a record lacks AccountId"},
		{uk, `{"Data":{},"Links":{"Next":{"secret":1}}}`, "the link Next is not a string"},
		{uk, page(`null`), "a record is not an object"},
		{uk, page(`[{` + credit + `}]`), "a record is not an object"},
		{uk, page(`{"AccountId":"secret",` + credit + `}`), "AccountId is repeated"},
		{uk, page(`{"AccountId":null,` + credit + `}`), "AccountId is repeated"},
		{uk, page(`{` + credit + `,"account_id":"secret"}`), "AccountId is spelt in another way"},
		{uk, page(`{"AccountId":["a1","secret"]}`), "AccountId is not a string"},
		{"/accounts/a1/transactions", page(`{"AccountId":null}`), "a record lacks AccountId"},
		{uk, page(`{"AccountId":"a1","Balance":{"CreditDebitIndicator":"Credit"}}`), "a record lacks CreditDebitIndicator"},
		{uk, page(transaction("a1", "secret", day)), "neither Credit nor Debit"},
		{uk, page(`{"AccountId":"a1","CreditDebitIndicator":"Credit"}`), "a record lacks BookingDateTime"},
		{uk, page(transaction("a1", "Credit", "secret")), "BookingDateTime: not an ISO 8601"},
		{uk, page(transaction("a1", "Credit", "2024-06-01T00:00:00")), "zone is missing"},
		{uk, page(`{` + credit + `,"CardInstrument":{"Identification":{"secret":1}}}`), "card number Identification is not a string"},
		{uk, page(`{` + credit + `,"x":{"SchemeName":"UK.OBIE.PAN","Identification":["secret"]}}`), "card number Identification is not a string"},
		{uk, page(`{` + credit + `,"x":{"SchemeName":"UK.OBIE.PAN","SchemeName":"secret"}}`), "SchemeName is repeated"},
		{"/beneficiaries", `{"Data":{"Beneficiary":[{"Reference":"secret"}]}}`, "a record lacks AccountId"},
		{"/accounts/a1/beneficiaries", `{"Data":{"Beneficiary":{"secret":{"AccountId":"a2"}}}}`, "Beneficiary is not a list"},
		{"/accounts", `{"Data":{"Account":[{"AccountId":"a1"}]}}`, "the route gives its records no direction"},
		{sv, batch(page(`{` + credit + `}`)), "lacks BankCode"},
		{sv, batch(`{"BankCode":"SAMA","BankCode":"secret"}`), "BankCode is repeated"},
		{sv, batch(`{"BankCode":"SAMA","secret":{}}`), "an item lacks Data"},
		{sv, `{"success":true,"secret":{}}`, "the answer lacks SVTransByIdResponse"},
		{sv, `{"SVTransByIdResponse":{"SVTransInfoMessage":[{"secret":{}}]}}`, "SVTransInfoMessage lacks SVTransInfoResponse"},
	} {
		result, err := trim(t, c.path, c.body, narrow())
		if assert.ErrorContains(t, err, c.cause, c.body) {
			assert.NotContains(t, err.Error(), "secret")
		}
		assert.Empty(t, result.Body)
	}
}

func TestADateWithNoZoneIsReadInTheSetting(t *testing.T) {
	m, inside := match(t, "/transactions"), transaction("a1", "Credit", "2024-01-01T03:00:00")
	result, err := disclosure.Trim(nil, []byte(page(transaction("a1", "Credit", "2024-01-01T02:59:59"), inside)), m.Route.Answer,
		[]disclosure.Grant{grantFor(m, narrow())}, disclosure.Options{Zone: time.FixedZone("", 3*3600)})
	require.NoError(t, err)
	assert.Equal(t, page(inside), string(result.Body))
}

func TestLinksAreRewritten(t *testing.T) {
	m := match(t, "/accounts")
	body, grants := []byte(`{"Data":{},"Links":{"Self":"http:\/\/in\/a","Next":"http://in/a?p=2\u0026q=\""}}`), []disclosure.Grant{grantFor(m, policies.Trim{})}
	result, err := disclosure.Trim([]byte("kept "), body, m.Route.Answer, grants, disclosure.Options{
		PageLink: func(name, url, _ string) (string, error) { return strings.Replace(url, "//in", "//"+name, 1), nil },
	})
	require.NoError(t, err)
	assert.Equal(t, `kept {"Data":{},"Links":{"Self":"http://Self/a","Next":"http://Next/a?p=2&q=\u0022"}}`, string(result.Body))

	refused := errors.New("it leads elsewhere")
	_, err = disclosure.Trim(nil, body, m.Route.Answer, grants, disclosure.Options{PageLink: func(_, _, _ string) (string, error) { return "", refused }})
	assert.ErrorIs(t, err, refused)
}

func TestABatchIsTrimmedByBankAndAccount(t *testing.T) {
	const day, failure = "2024-06-01T00:00:00Z", `{"BankCode":"DOWN","status":"FAILURE","message":"try later"}`
	in, out := transaction("a1", "Credit", day), transaction("a1", "Debit", day)
	item := func(bank string, records ...string) string {
		return strings.TrimSuffix(page(records...), "}") + `,"BankCode":"` + bank + `"}`
	}
	grants := []disclosure.Grant{
		{Bank: "SAMA", Account: "a1", Accounts: []string{"a1"}, Trim: policies.Trim{OtherAccounts: true, Debits: true}},
		{Bank: "RIBL", Account: "a1", Accounts: []string{"a1"}, Trim: policies.Trim{OtherAccounts: true, Credits: true}},
	}
	shape := match(t, singleviewTransactions).Route.Answer
	result, err := disclosure.Trim(nil, []byte(batch(item("RIBL", in, out), failure, item("ELSE", in), item("SAMA", in, out))), shape, grants, disclosure.Options{})
	require.NoError(t, err)
	assert.Equal(t, batch(item("RIBL", out), failure, item("ELSE"), item("SAMA", in)), string(result.Body))
	assert.Equal(t, []audit.Withheld{{Direction: 1, Accounts: 1}, {Direction: 1}}, result.Withheld)
	assert.Equal(t, []int{1, 1}, result.Released)

	result, err = disclosure.Trim(nil, []byte(`{"success":false,"message":"closed"}`), shape, grants, disclosure.Options{})
	require.NoError(t, err)
	assert.False(t, result.Changed)
}

func TestEachItemOfABatchIsTrimmedUnderItsOwnConsent(t *testing.T) {
	grant := func(account string, trim policies.Trim) disclosure.Grant {
		trim.OtherAccounts = true
		return disclosure.Grant{Bank: "SAMA", Account: account, Accounts: []string{account}, Trim: trim}
	}
	credits, basic, second := grant("a1", policies.Trim{Debits: true}), grant("a1", policies.Trim{DetailFields: transactionDetail}), grant("a2", policies.Trim{})
	spell := strings.NewReplacer("C", `{`+credit+`,"Balance":1}`, "c", `{`+credit+`}`, "2", `{"AccountId":"a2"}`,
		"D", `{"AccountId":"a1","CreditDebitIndicator":"Debit","Balance":1}`, "d", `{"AccountId":"a1","CreditDebitIndicator":"Debit"}`)
	// A capital letter is a credit or debit with its Detail, and a bar parts the items.
	answer := func(brief string) string {
		items := strings.Split(brief, "|")
		for i, records := range items {
			items[i] = `{"BankCode":"SAMA","Data":{"Transaction":[` + spell.Replace(records) + `]}}`
		}
		return batch(items...)
	}
	for name, c := range map[string]struct {
		grants     []disclosure.Grant
		sent, want string
		released   []int
	}{
		"by its place":                {[]disclosure.Grant{credits, basic}, "C,D|C,D", "C|c,d", []int{1, 2}},
		"the other way round":         {[]disclosure.Grant{basic, credits}, "C,D|C,D", "c,d|C", []int{2, 1}},
		"beside an empty item":        {[]disclosure.Grant{credits, basic}, "|C,D", "|c,d", []int{0, 2}},
		"without another's account":   {[]disclosure.Grant{credits, second}, "C,2|C,2", "C|2", []int{1, 1}},
		"by account, if reordered":    {[]disclosure.Grant{credits, second}, "2|C,D", "2|C", []int{1, 1}},
		"under both, if merged":       {[]disclosure.Grant{credits, basic}, "C,D", "c", []int{1, 1}},
		"under both, if out of order": {[]disclosure.Grant{credits, basic, second}, "2|C,D|C,D", "2|c|c", []int{2, 2, 1}},
	} {
		result, err := disclosure.Trim(nil, []byte(answer(c.sent)), match(t, singleviewTransactions).Route.Answer, c.grants, disclosure.Options{})
		require.NoError(t, err, name)
		assert.Equal(t, answer(c.want), string(result.Body), name)
		assert.Equal(t, c.released, result.Released, name)
	}
}

func TestSeek(t *testing.T) {
	m := match(t, "/accounts/a1/statements/s1/file")
	statement := func(account, id, end string) string {
		return fmt.Sprintf(`{"AccountId":%q,"StatementId":%q,"StartDateTime":"2024-01-01T00:00:00Z","EndDateTime":"%sT00:00:00Z"}`, account, id, end)
	}
	inside, outside := statement("a1", "s1", "2024-01-31"), statement("a1", "s1", "2024-02-01")
	for records, want := range map[string]string{
		inside:                 "allowed",
		outside:                "refused",
		"":                     "refused",
		inside + "," + outside: "refused",
		statement("a1", "s2", "2024-01-31") + "," + outside:                            "refused",
		statement("a2", "s1", "2024-03-31") + "," + inside:                             "allowed",
		statement("a3", "s1", "2024-01-31"):                                            "refused",
		statement("a1", "s2", "2024-01-31"):                                            "refused",
		`{"AccountId":"a1","StatementId":"s1","StartDateTime":"2024-01-01T00:00:00Z"}`: "a record lacks EndDateTime",
	} {
		sought, err := disclosure.Seek([]byte(`{"Data":{"Statement":[`+records+`]}}`), m.Route.DescribedBy.Answer, m.RecordID(), grantFor(m, policies.Trim{ToMS: ms("2024-01-31T00:00:00Z")}), nil)
		assert.Equal(t, want == "allowed", sought.Covered && err == nil, records)
		if want == "allowed" || want == "refused" {
			assert.NoError(t, err, records)
		} else {
			assert.EqualError(t, err, want)
		}
	}
}

func TestErrorBody(t *testing.T) {
	for body, plain := range map[string]bool{
		`{"Code":"400","Id":"1","Message":"m","Errors":[{"ErrorCode":"UK.OBIE.Field.Invalid","Message":"m","Path":"p","Url":"u"}]}`: true,
		`{"Errors":[{"ErrorCode":"U002"}]}`:                              true,
		`{"success":false,"message":"closed"}`:                           true,
		`{"success":true,"message":"fine"}`:                              false,
		`{"success":false,"message":{"Balance":1}}`:                      false,
		`{"success":false,"message":"` + strings.Repeat("x", 501) + `"}`: false,
		`{"success":false,"message":"a","message":"b"}`:                  false,
		`{"success":false,"":[1]}`:                                       false,
		`{"Errors":[{"ErrorCode":"U002"}],"Data":{}}`:                    false,
		`{"Errors":[{"ErrorCode":"U002","AccountId":"a2"}]}`:             false,
		`{"Errors":[{"ErrorCode":"U002"},"x"]}`:                          false,
		`{"Errors":[]}`:                                                  false,
		`[{"success":false}]`:                                            false,
		`<html>`:                                                         false,
		``:                                                               false,
	} {
		clean, _ := disclosure.ErrorBody([]byte(body), errorShapes())
		assert.Equal(t, plain, len(clean) > 0, body)
	}
}
