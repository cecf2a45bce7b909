package disclosure_test

import (
	"encoding/json"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/internal/plain/isotime"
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

func FuzzTrim(f *testing.F) {
	f.Add([]byte(ledger(3)))
	f.Add([]byte(page(`{` + credit + `,"balance":1,"CardInstrument":{"Identification":"123456"}}`)))
	f.Add([]byte(batch(`{"Data":{"Transaction":{` + credit + `}},"BankCode":"SAMA"}`)))
	d := dice{rand.New(rand.NewPCG(1, 0))}
	f.Add([]byte(d.write(d.item(resources[0]))))
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, path := range []string{"/transactions", singleviewTransactions} {
			result, err := trim(t, path, string(body), narrow())
			if err != nil {
				continue
			}
			require.True(t, json.Valid(result.Body), "%s", result.Body)
			// Removing a stray key can leave an answer that lacks its records, so an error is no fault here.
			if again, err := trim(t, path, string(result.Body), narrow()); err == nil {
				assert.False(t, again.Changed, "a second pass found more to remove")
			}
			var view clientView
			if json.Unmarshal(result.Body, &view) != nil {
				continue
			}
			for _, record := range view.Data.Transaction {
				booked, err := isotime.Parse(record.BookingDateTime, nil)
				require.NoError(t, err)
				assert.Equal(t, 2024, booked.Year())
				assert.Contains(t, []string{"a1", "a3"}, record.AccountID)
				assert.Equal(t, "Credit", record.CreditDebitIndicator)
				assert.Nil(t, record.Balance)
				assert.NotRegexp(t, `(\d\D*){5}`, record.CardInstrument.Identification)
			}
		}
	})
}

func FuzzErrorBody(f *testing.F) {
	f.Add([]byte(`{"Code":"400","Errors":[{"ErrorCode":"U002","Message":"m"}]}`))
	f.Add([]byte(`{"success":false,"message":"closed"}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		if clean, _ := disclosure.ErrorBody(body, errorShapes()); clean != nil {
			for key := range decode(t, clean).(object) {
				assert.Contains(t, []string{"Code", "Id", "Message", "Errors", "success", "message", "status", "statusCode"}, key)
			}
		}
	})
}
