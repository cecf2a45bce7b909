package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

// basicCreditsOf2024 cover neither debits, Detail fields nor card numbers.
func basicCreditsOf2024() svclient.Terms {
	terms := testkit.Terms("ReadAccountsBasic", "ReadBalances", "ReadTransactionsBasic", "ReadTransactionsCredits", "ReadStatementsDetail")
	terms.From, terms.To = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC), time.Date(2024, 12, 31, 0, 0, 0, 0, time.UTC)
	return terms
}

// overShared marks with "secret" all that basicCreditsOf2024, for a1, does not cover. It trims to onlyConsented.
const (
	overShared = `"Data":{"Transaction":[
{"AccountId":"a2","CreditDebitIndicator":"Credit","BookingDateTime":"2024-06-01T00:00:00Z","Id":"secret"},
{"Amount": 10.10,"AccountId":"a1","CreditDebitIndicator":"Credit","BookingDateTime":"2024-01-01T03:00:00+0300",` +
		`"TransactionInformation":"secret","StatementReference":["\u00e9"]},
{"AccountId":"a2","CreditDebitIndicator":"Debit","BookingDateTime":"2024-06-01T00:00:00Z","Id":"secret"},
{"AccountId":"a1","CreditDebitIndicator":"Debit","BookingDateTime":"2024-06-01T00:00:00Z","Id":"secret"},
{"AccountId":"a1","CreditDebitIndicator":"Credit","BookingDateTime":"2024-12-31T00:00:00Z","CardInstrument":{"Identification":"4111111111111234"}},
{"AccountId":"a1","CreditDebitIndicator":"Credit","BookingDateTime":"2024-12-31T00:00:01Z","Id":"secret"}
],"Offer":[{"AccountId":"a1","Id":"secret"}]}`
	onlyConsented = `"Data":{"Transaction":[
{"Amount": 10.10,"AccountId":"a1","CreditDebitIndicator":"Credit","BookingDateTime":"2024-01-01T03:00:00+0300",` +
		`"StatementReference":["\u00e9"]},
{"AccountId":"a1","CreditDebitIndicator":"Credit","BookingDateTime":"2024-12-31T00:00:00Z","CardInstrument":{"Identification":"************1234"}}
]}`
)

func transactionsBatchAnswer(items ...string) string {
	return `{"success":true,"message":"","SVTransByIdResponse":{"SVTransInfoMessage":[{"SVTransInfoResponse":{` +
		strings.Join(items, `}},{"SVTransInfoResponse":{`) + `}}]}}`
}

func TestPromise2NoByteBeyondTheConsent(t *testing.T) {
	g := testkit.Start(t, testkit.Options{})
	alice := g.Login(testkit.Acme, testkit.Alice)
	id := alice.Consent(basicCreditsOf2024(), "a1")
	_, token := g.TokenConsent(testkit.Acme, testkit.V31, basicCreditsOf2024(), "a1")
	check := func(t *testing.T, answer *svclient.Answer, want string) {
		t.Helper()
		require.Equal(t, http.StatusOK, answer.Status, answer)
		assert.Equal(t, want, string(answer.Body))
		assert.Equal(t, strconv.Itoa(len(want)), answer.Header.Get("Content-Length"))
		record := g.Record(answer)
		assert.Equal(t, audit.Withheld{Accounts: 2, Direction: 1, Window: 1, Detail: 1, CardNumbers: 1, Unexpected: 1}, record.Withheld)
		assert.Equal(t, 2, record.Released)
	}

	t.Run("on bulk and account paths, for both kinds of caller", func(t *testing.T) {
		g.Upstream.ServeJSON("{" + overShared + "}")
		for _, path := range []string{testkit.V31 + "/transactions", testkit.V40 + "/accounts/a1/transactions", testkit.V31 + "/accounts/a1/statements/s/transactions"} {
			check(t, alice.Get(path, id), "{"+onlyConsented+"}")
			check(t, g.Bearer(token, http.MethodGet, g.URL+path, ""), "{"+onlyConsented+"}")
		}
	})
	t.Run("in a Singleview answer", func(t *testing.T) {
		g.Upstream.ServeJSON(transactionsBatchAnswer(overShared + `,"BankCode":"SAMA"`))
		check(t, alice.Batch(svclient.Transactions, svclient.Item{Bank: testkit.Bank, ConsentID: id, Account: "a1"}),
			transactionsBatchAnswer(onlyConsented+`,"BankCode":"SAMA"`))
	})
	t.Run("each record of a batch under its own consent", func(t *testing.T) {
		debits := alice.Consent(testkit.Terms("ReadAccountsBasic", "ReadTransactionsDetail", "ReadTransactionsDebits"), "a2")
		g.Upstream.ServeJSON(transactionsBatchAnswer(`"BankCode":"ANB",`+overShared, `"BankCode":"SAMA",`+overShared))
		answer := alice.Batch(svclient.Transactions,
			svclient.Item{Bank: testkit.Bank, ConsentID: id, Account: "a1"}, svclient.Item{Bank: testkit.Bank, ConsentID: debits, Account: "a2"})
		assert.Equal(t, "[]", strings.Join(strings.Fields(answer.Get(svclient.ItemPath(svclient.Transactions, 0)+".Data.Transaction").Raw), ""), answer)
		assert.Equal(t, `[["a1","Credit"],["a2","Debit"],["a1","Credit"]]`,
			answer.Get(svclient.ItemPath(svclient.Transactions, 1)+".Data.Transaction.#.[AccountId,CreditDebitIndicator]").Raw)
	})
	t.Run("with no total that counted another account", func(t *testing.T) {
		g.Upstream.ServeJSON(`{"Data":{"Balance":[{"AccountId":"a1"},{"AccountId":"a2"}],"TotalValue":{"Amount":"9.00"}}}`)
		assert.Equal(t, `{"Data":{"Balance":[{"AccountId":"a1"}]}}`, string(alice.Get(testkit.V31+"/balances", id).Body))
	})
	t.Run("with validators only for the upstream's own bytes", func(t *testing.T) {
		for body, etag := range map[string]string{overShared: "", onlyConsented: `"v1"`} {
			g.Upstream.Serve(func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Content-Type", "application/json")
				w.Header().Set("ETag", `"v1"`)
				w.Header().Set("X-Total-Count", "6")
				_, _ = io.WriteString(w, "{"+body+"}")
			})
			answer := alice.Get(testkit.V31+"/transactions", id)
			assert.Equal(t, "{"+onlyConsented+"}", string(answer.Body))
			assert.Equal(t, etag, answer.Header.Get("ETag"))
			assert.Empty(t, answer.Header.Get("X-Total-Count"))
		}
	})
}

func TestTheWindowAgainstTheSandboxBank(t *testing.T) {
	g := testkit.Start(t, testkit.Options{
		App: "time_zone Asia/Riyadh\npass_parameters bank", PublicURL: "https://api.bank.example",
	})
	alice := g.Login(testkit.Acme, testkit.Alice)
	// The sandbox books the current account's one transaction a day at 09:00, so both ends fall on one.
	terms := testkit.Terms(testkit.AllPermissions...)
	terms.To = time.Now().UTC().Truncate(24*time.Hour).AddDate(0, 0, -10).Add(9 * time.Hour)
	terms.From = terms.To.AddDate(0, 0, -99)
	id := alice.Consent(terms, sandbox.CurrentAccount)
	account := testkit.V31 + "/accounts/" + sandbox.CurrentAccount

	t.Run("paging links lead through every record inside it", func(t *testing.T) {
		var booked []gjson.Result
		pages := 0
		for next := testkit.V31 + "/transactions"; next != ""; pages++ {
			require.Less(t, pages, 10, "the filter was not narrowed")
			answer := alice.Get(next, id)
			require.Equal(t, http.StatusOK, answer.Status, answer)
			assert.NotContains(t, string(answer.Body), "sandbox.internal")
			booked = append(booked, answer.Get("Data.Transaction.#.BookingDateTime").Array()...)
			link := answer.Get("Links.Next").Str
			next = strings.TrimPrefix(link, g.PublicURL)
			require.True(t, link == "" || next != link, link)
		}
		assert.Greater(t, pages, 1)
		require.Len(t, booked, 100)
		assert.True(t, booked[0].Time().Equal(terms.To) && booked[99].Time().Equal(terms.From), "both ends are inside")
	})
	t.Run("the filter sent upstream is narrowed, and the client's is recorded", func(t *testing.T) {
		answer := alice.Get(account+"/transactions?fromBookingDateTime=20010101T000000+01&bank=own", id)
		sent, err := url.Parse(g.Upstream.Last().URI)
		require.NoError(t, err)
		const layout = "2006-01-02T15:04:05"
		assert.Equal(t, url.Values{
			"bank": {"own"}, "fromBookingDateTime": {terms.From.Format(layout)}, "toBookingDateTime": {terms.To.Add(3 * time.Hour).Format(layout)},
		}, sent.Query())
		assert.Equal(t, "2001-01-01T00:00:00/..", g.Record(answer).Request.Filter)
	})
	t.Run("a filter that misses it gets an empty list", func(t *testing.T) {
		day := terms.To.AddDate(0, 0, 2).Format("2006-01-02T15:04:05")
		for _, query := range []string{"fromBookingDateTime=" + day, "toBookingDateTime=2001-01-01"} {
			answer := alice.Get(account+"/transactions?"+query, id)
			assert.Equal(t, http.StatusOK, answer.Status, answer)
			assert.Equal(t, "[]", answer.Get("Data.Transaction").Raw)
		}
	})
	t.Run("a bad date is named and goes no further", func(t *testing.T) {
		before := g.Upstream.Calls()
		answer := alice.Get(account+"/transactions?toBookingDateTime=31/01/2024", id)
		assert.Equal(t, http.StatusBadRequest, answer.Status)
		assert.Equal(t, "UK.OBIE.Field.InvalidDate", answer.Get("Errors.0.ErrorCode").Str)
		assert.Contains(t, answer.Get("Message").Str, "toBookingDateTime")
		assert.Equal(t, before, g.Upstream.Calls())
	})
	t.Run("a statement and its file must lie wholly inside it", func(t *testing.T) {
		statement := func(day time.Time) string {
			return fmt.Sprintf("%s/statements/%s", account, sandbox.StatementID(sandbox.CurrentAccount, day))
		}
		inside, across := statement(terms.To.AddDate(0, 0, -50)), statement(terms.From)
		assert.Len(t, alice.Get(inside, id).Get("Data.Statement").Array(), 1)
		assert.Contains(t, string(alice.Get(inside+"/file", id).Body), "Date,Description")

		assert.Equal(t, "[]", alice.Get(across, id).Get("Data.Statement").Raw)
		refused := alice.Get(across+"/file", id)
		assert.Equal(t, http.StatusForbidden, refused.Status, refused)
		assert.Equal(t, across, g.Upstream.Last().URI, "the file itself was not fetched")
	})
}
