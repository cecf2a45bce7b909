package e2e

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

// ukResource restates the standard's permission table, apart from the routes and the policy under test.
type ukResource struct {
	paths []string
	// list is the key in Data, and is empty for a file.
	list string
	// openedBy are the sets that each suffice. The first is the Basic one, if there is one.
	openedBy []string
	detail   []string
}

const oneUKAccount, oneUKStatement = "/accounts/{AccountId}", oneUKAccount + "/statements/{StatementId}"

var ukResources = []ukResource{
	{[]string{"/accounts", oneUKAccount}, "Account", []string{"ReadAccountsBasic", "ReadAccountsDetail"}, []string{"Account", "Servicer", "StatementFrequencyAndFormat"}},
	{[]string{"/balances", oneUKAccount + "/balances"}, "Balance", []string{"ReadBalances"}, nil},
	{
		[]string{"/transactions", oneUKAccount + "/transactions", oneUKStatement + "/transactions"}, "Transaction",
		[]string{"ReadTransactionsBasic ReadTransactionsCredits", "ReadTransactionsDetail ReadTransactionsDebits"},
		strings.Fields("TransactionInformation Balance MerchantDetails CreditorAgent CreditorAccount DebtorAgent DebtorAccount UltimateCreditor UltimateDebtor"),
	},
	{[]string{"/beneficiaries", oneUKAccount + "/beneficiaries"}, "Beneficiary", []string{"ReadBeneficiariesBasic", "ReadBeneficiariesDetail"}, payeeDetail},
	{[]string{"/direct-debits", oneUKAccount + "/direct-debits"}, "DirectDebit", []string{"ReadDirectDebits"}, nil},
	{[]string{"/standing-orders", oneUKAccount + "/standing-orders"}, "StandingOrder", []string{"ReadStandingOrdersBasic", "ReadStandingOrdersDetail"}, payeeDetail},
	{
		[]string{"/scheduled-payments", oneUKAccount + "/scheduled-payments"}, "ScheduledPayment",
		[]string{"ReadScheduledPaymentsBasic", "ReadScheduledPaymentsDetail"}, payeeDetail,
	},
	{[]string{"/products", oneUKAccount + "/product"}, "Product", []string{"ReadProducts"}, nil},
	{[]string{"/offers", oneUKAccount + "/offers"}, "Offer", []string{"ReadOffers"}, nil},
	{[]string{oneUKAccount + "/party", oneUKAccount + "/parties"}, "Party", []string{"ReadParty"}, nil},
	{[]string{"/party"}, "Party", []string{"ReadPartyPSU"}, nil},
	{[]string{"/statements", oneUKAccount + "/statements", oneUKStatement}, "Statement", []string{"ReadStatementsBasic", "ReadStatementsDetail"}, []string{"StatementAmount"}},
	{[]string{oneUKStatement + "/file"}, "", []string{"ReadStatementsDetail"}, nil},
}

var payeeDetail = []string{"CreditorAgent", "CreditorAccount"}

func sandboxPath(template, account string) string {
	statement := sandbox.StatementID(account, time.Now().AddDate(0, 0, -45))
	return strings.NewReplacer("{AccountId}", account, "{StatementId}", statement).Replace(template)
}

// ukReader calls a full path under one consent.
type ukReader func(path string) *svclient.Answer

// ukReaders gives each kind of caller a consent for the current and card accounts.
func ukReaders(g *testkit.Gateway, alice *testkit.Caller, permissions []string) []ukReader {
	terms := testkit.Terms(permissions...)
	id := alice.Consent(terms, sandbox.CurrentAccount, sandbox.CardAccount)
	_, token := g.TokenConsent(testkit.Acme, testkit.V31, terms, sandbox.CurrentAccount, sandbox.CardAccount)
	return []ukReader{
		func(path string) *svclient.Answer { return alice.Get(path, id) },
		func(path string) *svclient.Answer { return g.Bearer(token, http.MethodGet, g.URL+path, "") },
	}
}

// eachCall visits the resource's paths in both versions for every reader.
func (r ukResource) eachCall(readers []ukReader, visit func(read ukReader, base, template string)) {
	for _, read := range readers {
		for _, base := range []string{testkit.V31, testkit.V40} {
			for _, template := range r.paths {
				visit(read, base, template)
			}
		}
	}
}

func (r ukResource) checkAnswer(t *testing.T, answer *svclient.Answer, path string, basic bool) {
	t.Helper()
	require.Equal(t, http.StatusOK, answer.Status, "%s: %s", path, answer)
	if r.list == "" {
		assert.Contains(t, string(answer.Body), "Date,Description", path)
		return
	}
	assert.NotContains(t, string(answer.Body), sandbox.CardNumber, path)
	assert.NotContains(t, string(answer.Body), sandbox.OtherAccount, path)
	assert.NotContains(t, string(answer.Body), sandbox.SavingsAccount, path)
	records := answer.Get("Data." + r.list).Array()
	require.NotEmpty(t, records, path)
	hasDetail := slices.ContainsFunc(records, func(record gjson.Result) bool {
		return slices.ContainsFunc(r.detail, func(field string) bool { return record.Get(field).Exists() })
	})
	assert.Equal(t, !basic, hasDetail, "Detail fields in %s", path)
}

func TestEveryUKEndpointBehindEachSuggestedConfig(t *testing.T) {
	t.Parallel()
	siteIn := func(t *testing.T, config, upstream string, g *testkit.Gateway) string {
		site := regexp.MustCompile(`(?m)^\tconsentgate\n(\t.*\n)+`).FindString(config)
		require.Contains(t, site, upstream)
		return strings.Replace(site, upstream, g.Upstream.URL, 1)
	}
	for name, site := range map[string]func(t *testing.T, g *testkit.Gateway) string{
		"init": func(t *testing.T, g *testkit.Gateway) string {
			return siteIn(t, operatingFile(t, "internal/cli/initcmd/Caddyfile.tmpl"), "{{.Upstream}}", g)
		},
		"the example": func(t *testing.T, g *testkit.Gateway) string {
			return siteIn(t, operatingFile(t, "Caddyfile.example"), "127.0.0.1:9000", g)
		},
		"production": func(t *testing.T, g *testkit.Gateway) string {
			return siteIn(t, operatingFile(t, operatingGuide), "10.0.0.20:9000", g)
		},
		"an upstream for each bank": func(t *testing.T, g *testkit.Gateway) string {
			return "consentgate\n" + operatingMove(t, operatingBlocks(t, "An upstream for each bank", 1)[0], "10.0.0.20:9000", g.Upstream.URL, "10.0.0.21:9000", testkit.Address(t))
		},
	} {
		t.Run(name, func(t *testing.T) {
			g := testkit.New(t, testkit.Options{})
			g.Site = site(t, g)
			g.Start()
			tryEveryUKEndpoint(t, g)
		})
	}
}

// tryEveryUKEndpoint calls each with and without its permission.
func tryEveryUKEndpoint(t *testing.T, g *testkit.Gateway) {
	alice := g.Login(testkit.Acme, testkit.Alice)
	refused := func(t *testing.T, read ukReader, path, reason string) {
		t.Helper()
		before := g.Upstream.Calls()
		answer := read(path)
		assert.Equal(t, []any{http.StatusForbidden, reason, before}, []any{answer.Status, answer.Reason(), g.Upstream.Calls()}, path)
	}
	endpoints := 0
	for _, r := range ukResources {
		endpoints += len(r.paths)
		t.Run(r.paths[0], func(t *testing.T) {
			for i, set := range r.openedBy {
				r.eachCall(ukReaders(g, alice, strings.Fields("ReadAccountsBasic "+set)), func(read ukReader, base, template string) {
					path := base + sandboxPath(template, sandbox.CardAccount)
					r.checkAnswer(t, read(path+"/"), path, i == 0)
					forwarded, _, _ := strings.Cut(g.Upstream.Last().URI, "?")
					assert.Equal(t, path, forwarded)
					if strings.Contains(template, "{AccountId}") {
						refused(t, read, base+sandboxPath(template, sandbox.SavingsAccount), "account_not_covered")
					}
				})
			}
			// No consent can be made without a permission for the accounts.
			if r.list == "Account" {
				return
			}
			opening := strings.Fields(strings.Join(r.openedBy, " "))
			allOthers := slices.DeleteFunc(slices.Clone(testkit.AllPermissions), func(code string) bool { return slices.Contains(opening, code) })
			r.eachCall(ukReaders(g, alice, allOthers), func(read ukReader, base, template string) {
				refused(t, read, base+sandboxPath(template, sandbox.CardAccount), "permission_missing")
			})
		})
	}
	assert.Equal(t, 26, endpoints)

	for _, read := range ukReaders(g, alice, []string{"ReadAccountsDetail", "ReadPAN"}) {
		assert.Contains(t, string(read(testkit.V40+"/accounts").Body), sandbox.CardNumber, "ReadPAN shows the number")
	}
}
