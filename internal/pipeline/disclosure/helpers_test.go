package disclosure_test

import (
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/format/saudi"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/policies"
	"github.com/consentgate/consentgate/policies/catalogue"
)

var shipped = sync.OnceValues(func() (*routes.Table, error) {
	return format.Standards.Formats().Routes()
})

const (
	singleviewTransactions = "/v1/api/openBanking/aisp/accountsTransaction"
	saudiPrefix            = saudi.Base + saudi.DefaultVersion
	berlinTransactions     = "/v1/accounts/a1/transactions"
)

// match takes a whole path, or a UK one without its prefix.
func match(t require.TestingT, path string) routes.Match {
	table, err := shipped()
	require.NoError(t, err)
	method := http.MethodGet
	switch {
	case strings.HasPrefix(path, "/v1/api/"):
		method = http.MethodPost
	case strings.HasPrefix(path, "/v1/"):
		path = "/berlin-group" + path
	case !strings.HasPrefix(path, "/open-banking/"):
		path = "/open-banking/v3.1/aisp" + path
	}
	found, err := table.Match(method, path)
	require.NoError(t, err)
	return found
}

var defaults = &catalogue.Settings{StrictDisclosure: true}

func planOf(m routes.Match) *disclosure.Plan {
	return disclosure.PlanFor(m.Route, m.Route.Catalogue, defaults)
}

func instant(text string) time.Time {
	parsed, err := time.Parse(time.RFC3339, text)
	if err != nil {
		panic(err)
	}
	return parsed
}

var everyPermission = strings.Fields(`ReadAccountsBasic ReadAccountsDetail ReadBalances ReadBeneficiariesBasic
	ReadBeneficiariesDetail ReadDirectDebits ReadOffers ReadPAN ReadParty ReadPartyPSU ReadPartyPSUIdentity ReadProducts
	ReadScheduledPaymentsBasic ReadScheduledPaymentsDetail ReadStandingOrdersBasic ReadStandingOrdersDetail
	ReadStatementsBasic ReadStatementsDetail ReadTransactionsBasic ReadTransactionsCredits ReadTransactionsDebits
	ReadTransactionsDetail`)

// without is a grant on the accounts a1 and a3, with all the permissions but some.
func without(lacking ...string) disclosure.Grant {
	isLacking := func(permission string) bool { return slices.Contains(lacking, permission) }
	return disclosure.Grant{
		Bank: "SAMA", Accounts: []string{"a1", "a3"}, Riders: []*policies.Trim{{}, {}},
		Permissions: slices.DeleteFunc(slices.Clone(everyPermission), isLacking),
	}
}

func full() disclosure.Grant { return without() }

func ordered(orders policies.Trim) disclosure.Grant {
	g := full()
	g.Trim = orders
	return g
}

// narrow allows the Basic fields of credits in 2024, without card numbers. No rule says so: it is all the consent's.
func narrow() disclosure.Grant {
	g := without("ReadTransactionsDetail", "ReadTransactionsDebits", "ReadPAN")
	g.From, g.To = instant("2024-01-01T00:00:00Z"), instant("2024-12-31T00:00:00Z")
	return g
}

// call is an answer to trim, for whichever account the path names.
type call struct {
	path     string
	grant    disclosure.Grant
	settings *catalogue.Settings
	options  disclosure.Options
}

func (c call) trim(t testing.TB, body string) (disclosure.Result, error) {
	t.Helper()
	m := match(t, c.path)
	plan := planOf(m)
	if c.settings != nil {
		plan = disclosure.PlanFor(m.Route, m.Route.Catalogue, c.settings)
	}
	if c.grant.Permissions == nil {
		c.grant = full()
	}
	c.grant.Account = m.Parameter("AccountId")
	return disclosure.Trim(nil, []byte(body), plan, []disclosure.Grant{c.grant}, c.options)
}

func trim(t testing.TB, path, body string, grant disclosure.Grant) (disclosure.Result, error) {
	t.Helper()
	return call{path: path, grant: grant}.trim(t, body)
}

func withheldBy(result disclosure.Result) (each []audit.Withheld) {
	for _, outcome := range result.Outcomes {
		each = append(each, outcome.Withheld)
	}
	return each
}

func releasedBy(result disclosure.Result) (each []int) {
	for _, outcome := range result.Outcomes {
		each = append(each, outcome.Released)
	}
	return each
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
	for _, f := range format.Standards.Formats() {
		shapes = append(shapes, f.UpstreamError)
	}
	return shapes
}
