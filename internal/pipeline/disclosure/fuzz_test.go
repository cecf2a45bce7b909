package disclosure_test

import (
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/internal/plain/isotime"
	"github.com/consentgate/consentgate/policies/catalogue"
)

// clientView is what a client in Go reads: it ignores case, and takes the last of a repeated key.
type clientView struct {
	Data struct {
		Transaction []struct {
			AccountID            string `json:"AccountId"`
			CreditDebitIndicator string
			BookingDateTime      string
			Balance              json.RawMessage
			CardInstrument       struct{ Identification string }
		}
	}
}

var fuzzedPaths = []string{
	"/transactions", singleviewTransactions, saudiPrefix + "/accounts/a1/transactions", berlinTransactions,
	"/v1/accounts", berlinTransactions + "/t1", "/v1/card-accounts/a1/transactions",
}

// envelopeKeys are all that the fuzzed routes may have outside their records.
const envelopeKeys = `Data Transaction Links Self First Prev Next Last Meta TotalPages FirstAvailableDateTime
	LastAvailableDateTime success message status BankCode SVTransByIdResponse SVTransInfoMessage SVTransInfoResponse
	transactions cardTransactions booked pending information info accounts transactionsDetails href card`

// keysIn returns the keys at every depth.
func keysIn(value any) (keys []string) {
	switch value := value.(type) {
	case object:
		for key, inner := range value {
			keys = append(append(keys, key), keysIn(inner)...)
		}
	case []any:
		for _, element := range value {
			keys = append(keys, keysIn(element)...)
		}
	}
	return keys
}

func FuzzTrim(f *testing.F) {
	f.Add([]byte(ledger(3)))
	f.Add([]byte(page(`{` + credit + `,"balance":1,"CardInstrument":{"Identification":"123456"}}`)))
	f.Add([]byte(batch(`{"Data":{"Transaction":{` + credit + `}},"BankCode":"SAMA"}`)))
	f.Add([]byte(`{"accounts":[{"resourceId":"a2","_links":{"next":{"href":"/n"}}},{"resourceId":"a1",` +
		`"x":{"name":1}}]}`))
	f.Add([]byte(`{"transactionsDetails":{"transactionDetails":{"bookingDate":"2024-06-01T00:00:00Z",` +
		`"transactionAmount":{"amount":"1","x":1}},"y":2}}`))
	f.Add([]byte(`{"account":{"iban":"DE1","pan":"` + wholeCard + `"},"balances":[{}],` +
		`"_links":[{"nextPage":{"href":"/n","x":1}}],` +
		`"transactions":{"booked":[{"bookingDate":"2024-06-01T00:00:00Z","transactionAmount":{"amount":1},` +
		`"_links":[{"a":{"href":"x"},"account":"y","next":null}]}],"_links":{"account":{"href":"x"},` +
		`"last":{"href":""}}}}`))
	for seed, s := range shapes {
		d := dice{rand.New(rand.NewPCG(uint64(seed), 0))}
		f.Add([]byte(d.write(nest(s.list, d.records(s, planOf(match(f, s.path)).Resource), true), 0)))
	}
	options := disclosure.Options{
		PageLink:   func(string, string, string) (string, error) { return "/ours", nil },
		RecordLink: func(link string) string { return map[string]string{"x": "/ours", "/ours": "/ours"}[link] },
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, path := range fuzzedPaths {
			c := call{path: path, grant: narrow(), options: options}
			result, err := c.trim(t, string(body))
			if err != nil {
				continue
			}
			require.True(t, json.Valid(result.Body), "%s", result.Body)
			// Removing a stray key can leave an answer that lacks its records, so an error is no fault here.
			if again, err := c.trim(t, string(result.Body)); err == nil {
				assert.Zero(t, again.Outcomes[0].Withheld.Records(), "a second pass found more to remove")
				assert.Empty(t, again.Unknown)
			}
			requireOnlyKnownKeys(t, path, result.Body)
			if path == "/transactions" {
				requireOnlyBasicCredits(t, result.Body)
			}
		}
	})
}

func requireOnlyKnownKeys(t *testing.T, path string, body []byte) {
	known := map[string]bool{}
	for _, key := range strings.Fields(envelopeKeys) {
		known[catalogue.Spelling(key)] = true
	}
	for _, field := range planOf(match(t, path)).Resource.Record.Below() {
		known[catalogue.Spelling(field.Name)] = true
	}
	for _, key := range keysIn(decode(t, body)) {
		if spelling := catalogue.Spelling(key); !known[spelling] {
			require.Regexp(t, `^(self|first|prev|previous|next|last)(page)?(href)?(uri)?(url)?(link)?$`, spelling, "%s",
				body)
		}
	}
}

func requireOnlyBasicCredits(t *testing.T, body []byte) {
	var view clientView
	if json.Unmarshal(body, &view) != nil {
		return
	}
	for _, record := range view.Data.Transaction {
		booked, err := isotime.Parse(record.BookingDateTime, nil)
		require.NoError(t, err)
		assert.Equal(t, 2024, booked.UTC().Year())
		assert.Contains(t, []string{"a1", "a3"}, record.AccountID)
		assert.Equal(t, "Credit", record.CreditDebitIndicator)
		assert.Nil(t, record.Balance)
		assert.NotRegexp(t, `(\d\D*){5}`, record.CardInstrument.Identification)
	}
}

func FuzzErrorCodes(f *testing.F) {
	f.Add([]byte(`{"Code":"400","Errors":[{"ErrorCode":"U002","Message":"m"}]}`))
	f.Add([]byte(`{"tppMessages":[{"code":"PERIOD_INVALID","path":null}],"_links":null}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, code := range disclosure.ErrorCodes(body, errorShapes()) {
			assert.Regexp(t, `^[\w.]+$`, code)
			assert.NotRegexp(t, `(\d\D*){6}`, code)
		}
	})
}
