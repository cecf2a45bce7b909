package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// standardFile is the path of one of a standard's published files, which are no part of the project.
func standardFile(t *testing.T, variable, name string) string {
	t.Helper()
	dir := os.Getenv(variable)
	if dir == "" {
		t.Skip(variable + " does not name the standard's files")
	}
	return filepath.Join(dir, name)
}

// fitsFile holds an answer to what an OpenAPI file declares for its operation and status.
func fitsFile(t *testing.T, spec *openapi3.T, method, template string, answer *svclient.Answer) {
	t.Helper()
	declared := spec.Paths.Value(template).GetOperation(method).Responses.Status(answer.Status)
	require.NotNil(t, declared, "%s %s does not answer %s", method, template, answer)
	content := declared.Value.Content.Get("application/json")
	if content == nil {
		assert.Empty(t, answer.Body, "%s %s", method, template)
		return
	}
	var body any
	require.NoError(t, json.Unmarshal(answer.Body, &body), answer)
	// The Berlin Group's file offers several shapes for a PUT's answer, and none excludes the others.
	if err := content.Schema.Value.VisitJSON(body); method != http.MethodPut || !errors.Is(err, openapi3.ErrOneOfConflict) {
		assert.NoError(t, err, "%s %s", method, template)
	}
}

func inBankBlock(lines string) func(string) string {
	return func(caddyfile string) string {
		key := "api_key " + tk.BankKey(tk.Bank) + "\n"
		return strings.Replace(caddyfile, key, key+lines+"\n", 1)
	}
}

type saudiBank struct {
	*tk.Gateway
	t *testing.T
}

const saudiConsents = sandbox.SaudiBase + "/account-access-consents"

func startSaudi(t *testing.T, policy map[string]string) saudiBank {
	return saudiBank{tk.Start(t, tk.Options{Edit: inBankBlock("standard saudi-2022"), Policy: policy}), t}
}

func (s saudiBank) asClient(method, below, body string) *svclient.Answer {
	return s.Bearer(s.Token(tk.Acme, ""), method, s.URL+saudiConsents+below, body)
}

// consent makes and authorises one. more is added to its Data.
func (s saudiBank) consent(permissions, more string, accounts ...string) string {
	s.t.Helper()
	list, _ := json.Marshal(strings.Fields(permissions))
	answer := s.asClient(http.MethodPost, "", fmt.Sprintf(`{"Data":{"Permissions":%s%s}}`, list, more))
	require.Equal(s.t, http.StatusCreated, answer.Status, answer)
	id := answer.Get("Data.ConsentId").Str
	s.Authorise(id, accounts...)
	return id
}

func (s saudiBank) read(id, path string) *svclient.Answer {
	return s.Bearer(s.Issuer.Mint(sandbox.Grant{Client: tk.Acme, Scope: "openid accounts:" + id}), http.MethodGet, s.URL+sandbox.SaudiBase+path, "")
}

func TestASaudiClientCanEndAConsentAndNeverAuthoriseIt(t *testing.T) {
	t.Parallel()
	s := startSaudi(t, nil)
	created := s.asClient(http.MethodPost, "", `{"Data":{"Permissions":["ReadAccountsBasic"],"ExpirationDateTime":"2099-01-01T03:00:00+0300",
		"Purpose":["Tax Filing"],"OnBehalfOf":{"TradingName":"Fourth"}},"Subscription":{"Webhook":{"IsActive":false}}}`)
	assertAnswer(t, created, 201, "Data.[Status,ExpirationDateTime,Purpose.0,OnBehalfOf.TradingName]", `["AwaitingAuthorization","2099-01-01T00:00:00.000Z","Tax Filing","Fourth"]`)
	id := created.Get("Data.ConsentId").Str
	for _, status := range []string{"Authorized", "AwaitingAuthorization", "Expired", "revoked"} {
		assertAnswer(t, s.asClient(http.MethodPatch, "/"+id, `{"Data":{"Status":"`+status+`"}}`), 400, "Errors.0.Path", "Data.Status")
	}
	assertAnswer(t, s.read(id, "/accounts"), 403, "Errors.0.Code", "KSAOB.Consent.Invalid")
	assert.Zero(t, s.Upstream.Calls())

	s.Authorise(id, sandbox.CurrentAccount)
	assertAnswer(t, s.read(id, "/accounts"), 200, "Data.Account.#.AccountId", `["acc-current"]`)
	assert.Equal(t, "api_version_mismatch", s.Bearer(s.Token(tk.Acme, id), http.MethodGet, s.URL+tk.V31+"/accounts", "").Reason())
	for scope, status := range map[string]int{"accounts": 401, "accounts:" + id + " accounts:other": 401, "payments": 403, "accounts:" + id + " accounts": 200} {
		assert.Equal(t, status, s.Bearer(s.Issuer.Mint(sandbox.Grant{Client: tk.Acme, Scope: scope}), http.MethodGet, s.URL+sandbox.SaudiBase+"/accounts", "").Status, scope)
	}
	for _, method := range []string{http.MethodGet, http.MethodPatch} {
		body := map[string]string{http.MethodPatch: `{"Data":{"Status":"Revoked"}}`}[method]
		theirs, none := s.Bearer(s.Token(tk.Rival, ""), method, s.URL+saudiConsents+"/"+id, body), s.asClient(method, "/aac-none", body)
		assertAnswer(t, theirs, 400, "Errors.0.Code", "KSAOB.Resource.InvalidResourceId")
		assert.Equal(t, none.Body, theirs.Body)
	}

	assert.Contains(t, s.asClient(http.MethodPatch, "/"+id, `{"Subscription":{"Webhook":{"IsActive":true}}}`).Get("Errors.0.Message").Str, "not implemented")
	assert.Equal(t, 204, s.asClient(http.MethodPatch, "/"+id, `{"Subscription":{"Webhook":{"IsActive":false}}}`).Status)
	assertAnswer(t, s.asClient(http.MethodGet, "/"+id, ""), 200, "Data.Status", "Authorized")
	for range 2 {
		assert.Equal(t, 204, s.asClient(http.MethodPatch, "/"+id, `{"Data":{"Status":"Revoked"}}`).Status)
	}
	assertAnswer(t, s.asClient(http.MethodGet, "/"+id, ""), 200, "Data.Status", "Revoked")
	assertAnswer(t, s.read(id, "/accounts"), 403, "Errors.0.Code", "KSAOB.Consent.Revoked")

	assertAnswer(t, s.asClient(http.MethodPost, "", `{"Data":{"Permissions":["ReadAccountsBasic","ReadPAN"]}}`), 400, "Errors.0.Path", "Data.Permissions")
	signed, _ := http.NewRequest(http.MethodPost, s.URL+saudiConsents, strings.NewReader("e30.e30.c2ln"))
	signed.Header = http.Header{"Authorization": {"Bearer " + s.Token(tk.Acme, "")}, "Content-Type": {"application/jwt"}}
	assertAnswer(t, s.Do(signed), 415, "Errors.0.Message", "A JWT body is not implemented. Send application/json.")

	brief := s.consent("ReadAccountsBasic", fmt.Sprintf(`,"ExpirationDateTime":%q`, time.Now().Add(3*time.Second).Format(time.RFC3339)), sandbox.CurrentAccount)
	tk.Eventually(t, "the expiry", func() bool { return s.read(brief, "/accounts").Reason() == "consent_expired" })
	assertAnswer(t, s.asClient(http.MethodGet, "/"+brief, ""), 200, "Data.Status", "Expired")
	assert.Contains(t, s.MustRun("policy", "replay", "--data-dir", s.DataDir), "none differs")
}

func TestTheStandardsAreOffUntilABankNamesThem(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	id, _ := g.TokenConsent(tk.Acme, tk.V31, tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)
	assert.Equal(t, "scope_missing", g.Bearer(g.Issuer.Mint(sandbox.Grant{Client: tk.Acme, Scope: "accounts:" + id}), http.MethodGet, g.URL+tk.V31+"/accounts", "").Reason())
	for _, path := range []string{saudiConsents, sandbox.SaudiBase + "/accounts", sandbox.BerlinBase + "/accounts"} {
		assert.Equal(t, 404, g.Bearer(g.Token(tk.Acme, id), http.MethodGet, g.URL+path, "").Status)
	}
	for lines, problem := range map[string]string{
		"standard saudi-2024":                              "one of berlin-group, saudi-2022",
		"standard berlin-group":                            "qwac_roots is missing",
		"standard saudi-2022 {\nversion a/b\n}":            "one segment",
		"standard berlin-group {\nqwac_roots Caddyfile\n}": "holds no CERTIFICATE",
	} {
		g.Edit = inBankBlock(lines)
		assert.Contains(t, g.TryReload().Stderr, problem)
	}
	g.Edit = inBankBlock("standard saudi-2022 {\nversion 2022.11.01-final\n}")
	g.Reload()
	assert.Equal(t, 401, g.Bearer("none", http.MethodGet, g.URL+"/open-banking/account-information/2022.11.01-final/accounts", "").Status)
}

const saudiBasic = `ReadAccountsBasic ReadBalances ReadBeneficiariesBasic ReadDirectDebits ReadParty ReadPartyPSU ReadScheduledPaymentsBasic
	ReadStandingOrdersBasic ReadTransactionsBasic ReadTransactionsCredits`

var (
	saudiFull  = strings.ReplaceAll(saudiBasic, "Basic", "Detail") + " ReadTransactionsDebits ReadPartyPSUIdentity"
	saudiPaths = strings.Fields(`/accounts /parties /accounts/{AccountId} /accounts/{AccountId}/balances /accounts/{AccountId}/transactions
		/accounts/{AccountId}/beneficiaries /accounts/{AccountId}/direct-debits /accounts/{AccountId}/standing-orders
		/accounts/{AccountId}/scheduled-payments /accounts/{AccountId}/parties`)
)

func TestSaudiAnswersAreTrimmed(t *testing.T) {
	t.Parallel()
	s := startSaudi(t, nil)
	basic, full := s.consent(saudiBasic, "", sandbox.CardAccount), s.consent(saudiFull, "", sandbox.CardAccount)
	all := func(id string) (text string) {
		for _, path := range saudiPaths {
			answer := s.read(id, strings.Replace(path, "{AccountId}", sandbox.CardAccount, 1))
			require.Equal(t, 200, answer.Status, answer)
			text += string(answer.Body)
		}
		assert.NotRegexp(t, sandbox.CardNumber+`|acc-omar|acc-current|sandbox\.internal`, text)
		assert.Contains(t, text, `"4111********1111"`)
		return text
	}
	little, much := all(basic), all(full)
	for _, more := range strings.Fields(`AccountIdentifiers Servicer Description CreditorAccount CreditorAgent TransactionInformation
		MerchantDetails ProprietaryBankTransactionCode KSAOB.Debit BirthDate Riyadh VerificationProcess`) {
		assert.NotContains(t, little, more)
		assert.Contains(t, much, more)
	}
	assertAnswer(t, s.read(full, "/accounts/acc-card/parties"), 200, "Data.Party.0.VerifiedClaims.0.Claims.@keys", `["Name"]`)
	assertAnswer(t, s.read(basic, "/parties"), 200, "Data.Party.0.VerifiedClaims.0.Claims.@keys", `["Name","Email"]`)
	assert.Equal(t, 200, s.read(s.consent("ReadPartyPSUIdentity", "", sandbox.CardAccount), "/parties").Status)

	calls := s.Upstream.Calls()
	for _, path := range []string{"/accounts/acc-omar/balances", "/accounts/acc-card/%2e%2e/acc-omar/balances", "/accounts/acc-card/balances?AccountId=acc-omar", "/balances"} {
		assert.Equal(t, 4, s.read(full, path).Status/100, path)
	}
	assert.Equal(t, calls, s.Upstream.Calls())

	const one = `{"Amount":{"Amount":"7.77"}}`
	for body, status := range map[string]int{
		`{"Data":{"Balance":[` + one + `],"AccountId":"acc-card"}}`:                        200,
		`{"Data":{"Balance":[{"AccountId":"acc-card","Amount":{"Amount":"7.77"}}]}}`:       200,
		`{"Data":{"AccountId":"acc-omar","Balance":[` + one + `]}}`:                        502,
		`{"Data":{"AccountId":"acc-card","AccountId":"acc-omar","Balance":[` + one + `]}}`: 502,
		`{"Data":{"Balance":[` + one + `]}}`:                                               502,
		`{"Data":{"AccountId":"acc-card","Balances":[` + one + `]}}`:                       502,
		`{"Data":{"AccountId":"acc-card","Balance":[` + one:                                502,
	} {
		s.Upstream.ServeJSON(body)
		answer := s.read(full, "/accounts/acc-card/balances")
		assert.Equal(t, status, answer.Status, body)
		assert.Equal(t, status == 200, strings.Contains(string(answer.Body), "7.77"), body)
	}
	s.Upstream.ServeJSON("")
	assertAnswer(t, s.read(full, "/accounts/acc-card/transactions"), 200, "Data", `{"AccountId":"acc-card","Transaction":[]}`)
}

func TestSaudiAnswersFitTheOpenAPIFile(t *testing.T) {
	t.Parallel()
	spec, err := openapi3.NewLoader().LoadFromFile(standardFile(t, "CONSENTGATE_SAUDI_DATA", "account-information-2022.11.01.yaml"))
	require.NoError(t, err)
	s := startSaudi(t, map[string]string{"settings/data.yaml": "strict_disclosure: true\n"})
	const consents, one = "/account-access-consents", "/account-access-consents/{ConsentId}"
	for _, permissions := range []string{saudiBasic, saudiFull, "ReadDirectDebits"} {
		id := s.consent(permissions, `,"AccountType":["KSAOB.Retail"],"Purpose":["Other"]`, sandbox.CardAccount)
		for _, path := range saudiPaths {
			fitsFile(t, spec, http.MethodGet, path, s.read(id, strings.Replace(path, "{AccountId}", sandbox.CardAccount, 1)))
		}
		fitsFile(t, spec, http.MethodGet, one, s.asClient(http.MethodGet, "/"+id, ""))
		fitsFile(t, spec, http.MethodPatch, one, s.asClient(http.MethodPatch, "/"+id, `{"Data":{"Status":"Revoked"}}`))
		fitsFile(t, spec, http.MethodGet, "/accounts", s.read(id, "/accounts"))
	}
	for _, body := range []string{`{"Data":{"Permissions":["ReadBalances"]},"Subscription":{"Webhook":{}}}`, `{`, `{}`, `{"Data":{"Permissions":["x"]}}`} {
		fitsFile(t, spec, http.MethodPost, consents, s.asClient(http.MethodPost, "", body))
	}
	fitsFile(t, spec, http.MethodGet, one, s.asClient(http.MethodGet, "/none", ""))
	fitsFile(t, spec, http.MethodGet, "/accounts", s.read("", "/accounts"))
}

func TestABankThatSpeaksSaudiNeedNotServeIt(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{Edit: inBankBlock("speaks saudi-2022")})
	alice := g.Login(tk.Acme, tk.Alice)
	item := svclient.Item{Bank: tk.Bank, Account: sandbox.CardAccount}
	item.ConsentID = alice.Consent(tk.Terms("ReadAccountsBasic", "ReadTransactionsBasic", "ReadTransactionsCredits", "ReadPAN"), item.Account)
	text := string(alice.Batch(svclient.Accounts, item).Body) + string(alice.Batch(svclient.Transactions, item).Body)
	assert.Regexp(t, `(?s)Credit card.*KSAOB.Credit`, text)
	assert.NotRegexp(t, `AccountIdentifiers|KSAOB.Debit|`+sandbox.CardNumber, text)
	assert.Equal(t, 403, g.Bearer(g.Token(tk.Acme, ""), http.MethodPost, g.URL+saudiConsents, `{"Data":{"Permissions":["ReadBalances"]}}`).Status)
}
