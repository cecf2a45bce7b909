package disclosure_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
)

// ledger is compact JSON, which has the most tokens to the byte. Under narrow,
// some records go for each cause and the rest lose fields and a card number.
func ledger(count int) string {
	records := make([]string, count)
	for i := range records {
		records[i] = fmt.Sprintf(`{"AccountId":%q,"TransactionId":"t-%08d","TransactionReference":"Ref %d","Amount":{"Amount":"%d.10","Currency":"GBP"},`+
			`"CreditDebitIndicator":%q,"Status":"Booked","BookingDateTime":"%d-04-05T10:43:07+00:00","ValueDateTime":"2024-04-05T10:45:22+00:00",`+
			`"TransactionInformation":"Café on the corner","BankTransactionCode":{"Code":"ReceivedCreditTransfer","SubCode":"DomesticCreditTransfer"},`+
			`"Balance":{"Amount":{"Amount":"230.00","Currency":"GBP"},"CreditDebitIndicator":"Credit","Type":"InterimBooked"},`+
			`"CreditorAccount":{"SchemeName":"UK.OBIE.SortCodeAccountNumber","Identification":"80200112345678"},`+
			`"CardInstrument":{"CardSchemeName":"VISA","Identification":"4111111111111111"}}`,
			[]string{"a1", "a3", "a1", "a3", "a2"}[i%5], i, i, i, []string{"Credit", "Credit", "Debit"}[i%3], 2024+i%7/6)
	}
	return page(records...)
}

// smallRecords is a page as a busy account has it. Under narrow half of it goes, in no order that a processor could learn.
func smallRecords(count int) string {
	d, records := dice{rand.New(rand.NewPCG(1, 0))}, make([]string, count)
	for i := range records {
		records[i] = fmt.Sprintf(`{"AccountId":"a1","TransactionId":"tx-%d","CreditDebitIndicator":%q,"Status":"Booked","BookingDateTime":"2024-%02d-%02dT10:43:07Z",`+
			`"Amount":{"Amount":"%.2f","Currency":"GBP"},"TransactionInformation":%q}`,
			i, pick(d, "Credit", "Debit"), 1+d.IntN(12), 1+d.IntN(28), 200*d.ExpFloat64(), pick(d, "Salary", "Corner shop", "Card payment at a café", "Transfer to savings account"))
	}
	return page(records...)
}

func BenchmarkTrim(b *testing.B) {
	for _, count := range []int{4, 430, 10000} {
		uk := ledger(count)
		// With the bank named last, the item is read twice.
		singleview := batch(uk[:len(uk)-1] + `,"BankCode":"SAMA"}`)
		for _, c := range []struct {
			name, path, body string
			grant            disclosure.Grant
		}{
			{"small", "/transactions", smallRecords(count), narrow()},
			{"narrow", "/transactions", uk, narrow()},
			{"full", "/transactions", uk, full()},
			{"singleview", singleviewTransactions, singleview, narrow()},
		} {
			b.Run(fmt.Sprintf("%s/%d", c.name, count), func(b *testing.B) {
				m := match(b, c.path)
				body, grants := []byte(c.body), []disclosure.Grant{c.grant}
				dst := make([]byte, 0, len(body))
				b.SetBytes(int64(len(body)))
				b.ReportAllocs()
				for b.Loop() {
					if _, err := disclosure.Trim(dst, body, planOf(m), grants, disclosure.Options{}); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

func TestAllocationsDoNotGrowWithTheAnswer(t *testing.T) {
	m := match(t, "/transactions")
	body, grants := []byte(ledger(1000)), []disclosure.Grant{narrow()}
	dst := make([]byte, 0, len(body))
	allocations := testing.AllocsPerRun(10, func() {
		if _, err := disclosure.Trim(dst, body, planOf(m), grants, disclosure.Options{}); err != nil {
			t.Fatal(err)
		}
	})
	// The bound leaves room for a pool that the collector has emptied.
	assert.Less(t, allocations, 100.0)
}
