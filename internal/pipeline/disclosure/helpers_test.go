package disclosure_test

import (
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/policies"
)

var shipped = sync.OnceValues(func() (*routes.Table, error) { return format.All(format.Config{}).Routes() })

const singleviewTransactions = "/v1/api/openBanking/aisp/accountsTransaction"

// match takes a Singleview path, or a UK one without its prefix.
func match(t require.TestingT, path string) routes.Match {
	table, err := shipped()
	require.NoError(t, err)
	method := http.MethodPost
	if !strings.HasPrefix(path, "/v1/") {
		method, path = http.MethodGet, "/open-banking/v3.1/aisp"+path
	}
	found, err := table.Match(method, path)
	require.NoError(t, err)
	return found
}

func ms(text string) *int64 {
	instant, err := time.Parse(time.RFC3339, text)
	if err != nil {
		panic(err)
	}
	return new(instant.UnixMilli())
}

var transactionDetail = []string{
	"TransactionInformation", "Balance", "MerchantDetails", "CreditorAgent", "CreditorAccount",
	"DebtorAgent", "DebtorAccount", "UltimateCreditor", "UltimateDebtor",
}

// narrow allows the Basic fields of credits in 2024, without card numbers.
func narrow() policies.Trim {
	return policies.Trim{
		OtherAccounts: true, DetailFields: transactionDetail, Debits: true, CardNumbers: true,
		FromMS: ms("2024-01-01T00:00:00Z"), ToMS: ms("2024-12-31T00:00:00Z"),
	}
}

// grantFor is a grant on the accounts a1 and a3, for whichever the path names.
func grantFor(m routes.Match, trim policies.Trim) disclosure.Grant {
	trim.OtherAccounts = true
	return disclosure.Grant{Bank: "SAMA", Account: m.Parameter("AccountId"), Accounts: []string{"a1", "a3"}, Trim: trim}
}

func trim(t testing.TB, path, body string, orders policies.Trim) (disclosure.Result, error) {
	t.Helper()
	m := match(t, path)
	return disclosure.Trim(nil, []byte(body), m.Route.Answer, []disclosure.Grant{grantFor(m, orders)}, disclosure.Options{})
}

// credit holds the members of a record that narrow admits.
const credit = `"AccountId":"a1","CreditDebitIndicator":"Credit","BookingDateTime":"2024-06-01T00:00:00Z"`

func page(records ...string) string {
	return `{"Data":{"Transaction":[` + strings.Join(records, ",") + `]}}`
}

func batch(items ...string) string {
	for i, item := range items {
		items[i] = `{"SVTransInfoResponse":` + item + `}`
	}
	return `{"success":true,"message":"","SVTransByIdResponse":{"SVTransInfoMessage":[` + strings.Join(items, ",") + `]}}`
}

func errorShapes() (shapes []disclosure.ErrorShape) {
	for _, f := range format.All(format.Config{}) {
		shapes = append(shapes, f.UpstreamError)
	}
	return shapes
}
