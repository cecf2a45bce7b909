package e2e

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

const (
	heldBank = "HELD"
	// tokenMark starts every token that a holdingBank issues.
	tokenMark   = "bank-secret-"
	oldTokenKey = "an old made-up key, of at least 32 characters"
	newTokenKey = "a new made-up key, of at least 32 characters"
)

// holdingBank keeps consents of its own, rotates refresh tokens, and ends a grant whose refresh token it sees twice.
type holdingBank struct {
	*httptest.Server
	t            *testing.T
	speaks, base string
	issuer       *sandbox.Issuer

	mu       sync.Mutex
	consents []*banksConsent
	renewals int
	// The lifetimes of an access token and a refresh token, in seconds.
	lifetime, refreshLifetime int
	// customer is who approves. If it is empty, the subject is the consent's id.
	customer string
	// faults replace the answers to a method and the last segment of a path, or "*" for any.
	faults   map[string]http.HandlerFunc
	lastRead http.Header
}

type banksConsent struct {
	id, terms, status, nonce string
	access, refresh          string
	spent                    []string
}

func newHoldingBank(t *testing.T, speaks string) *holdingBank {
	b := &holdingBank{
		t: t, speaks: speaks, base: map[string]string{"uk-v3.1": tk.V31, "uk-v4.0": tk.V40, "saudi-2022": sandbox.SaudiBase}[speaks],
		issuer: sandbox.NewIssuer(), lifetime: 3600, customer: sandbox.Customer, faults: map[string]http.HandlerFunc{},
	}
	b.Server = httptest.NewServer(b)
	t.Cleanup(b.Close)
	return b
}

// locked is how a test looks at the bank, or changes it.
func (b *holdingBank) locked(f func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f()
}

func (b *holdingBank) fault(call string, answer http.HandlerFunc) {
	b.locked(func() { b.faults[call] = answer })
}

func (b *holdingBank) newest() (c *banksConsent) {
	b.locked(func() { c = b.consents[len(b.consents)-1] })
	return c
}

func (b *holdingBank) awaitWithdrawal(c *banksConsent) {
	tk.Eventually(b.t, "the bank to hear of the end", func() (heard bool) {
		b.locked(func() { heard = c.status == "withdrawn" })
		return heard
	})
}

func (b *holdingBank) find(match func(*banksConsent) bool) *banksConsent {
	for _, c := range b.consents {
		if match(c) {
			return c
		}
	}
	return &banksConsent{}
}

func (b *holdingBank) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var fault http.HandlerFunc
	b.locked(func() {
		if fault = b.faults[r.Method+" "+path.Base(r.URL.Path)]; fault == nil {
			fault = b.faults[r.Method+" *"]
		}
	})
	if fault == nil {
		fault = b.serve
	}
	fault(w, r)
}

func (b *holdingBank) serve(w http.ResponseWriter, r *http.Request) {
	b.mu.Lock()
	defer b.mu.Unlock()
	w.Header().Set("Content-Type", "application/json")
	token := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	switch {
	case r.URL.Path == "/.well-known/openid-configuration":
		fmt.Fprintf(w, `{"issuer":%q,"authorization_endpoint":"%[1]s/authorize","token_endpoint":"%[1]s/token","jwks_uri":"%[1]s/jwks"}`, b.URL)
	case r.URL.Path == "/jwks":
		b.issuer.ServeHTTP(w, r)
	case r.URL.Path == "/token":
		b.grant(w, r)
	case token == tokenMark+"own" && strings.HasPrefix(r.URL.Path, b.base+"/account-access-consents"):
		b.manage(w, r)
	case b.find(func(c *banksConsent) bool { return c.access == token }).status == "Authorised":
		b.lastRead = r.Header
		sandbox.AIS().ServeHTTP(w, r)
	default:
		w.WriteHeader(http.StatusUnauthorized)
	}
}

func (b *holdingBank) manage(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	saudi := b.speaks == "saudi-2022"
	c := b.find(func(c *banksConsent) bool { return c.id == path.Base(r.URL.Path) })
	switch r.Method {
	case http.MethodPost:
		assert.Equal(b.t, !saudi, gjson.GetBytes(body, "Risk").Exists())
		c = &banksConsent{id: "urn:bank:" + rand.Text(), terms: gjson.GetBytes(body, "Data").Raw, status: "AwaitingAuthorisation"}
		b.consents = append(b.consents, c)
		w.WriteHeader(http.StatusCreated)
	case http.MethodDelete, http.MethodPatch:
		assert.Equal(b.t, map[bool]string{true: `PATCH{"Data":{"Status":"Revoked"}}`, false: "DELETE"}[saudi], r.Method+string(body))
		c.status = "withdrawn"
		w.WriteHeader(http.StatusNoContent)
		return
	}
	fmt.Fprintf(w, `{"Data":{"ConsentId":%q,"Status":%q}}`, c.id, c.status)
}

func (b *holdingBank) grant(w http.ResponseWriter, r *http.Request) {
	answer := map[string]any{"token_type": "Bearer", "expires_in": b.lifetime, "refresh_expires_in": b.refreshLifetime, "access_token": tokenMark + "own"}
	var c *banksConsent
	switch given := r.FormValue("refresh_token"); r.FormValue("grant_type") {
	case "client_credentials":
		assert.Equal(b.t, "accounts", r.FormValue("scope"))
	case "authorization_code":
		c = b.find(func(c *banksConsent) bool { return c.id == r.FormValue("code") })
		claims := map[string]any{"iss": b.URL, "aud": "gateway", "sub": cmp.Or(b.customer, c.id), "nonce": c.nonce}
		if b.speaks != "saudi-2022" {
			claims["openbanking_intent_id"] = c.id
		}
		c.status, answer["id_token"] = "Authorised", b.issuer.Mint(sandbox.Grant{Claims: claims})
	default:
		b.renewals++
		b.find(func(c *banksConsent) bool { return strings.Contains(strings.Join(c.spent, " "), given) }).refresh = ""
		if c = b.find(func(c *banksConsent) bool { return c.refresh == given }); c.id == "" {
			mockAnswer(http.StatusBadRequest, fmt.Sprintf(`{"error":"invalid_grant","error_description":%q}`, given))(w, r)
			return
		}
		c.spent = append(c.spent, given)
	}
	if c != nil {
		c.access, c.refresh = tokenMark+rand.Text(), tokenMark+rand.Text()
		answer["access_token"], answer["refresh_token"] = c.access, c.refresh
	}
	_ = json.NewEncoder(w).Encode(answer)
}

// holder is an aggregator before a holdingBank.
type holder struct {
	*tk.Gateway
	bank *holdingBank
	acme *tk.Caller
}

// gateway is not running yet.
func (b *holdingBank) gateway(options tk.Options) *holder {
	options.App += fmt.Sprintf("\nbank %s {\napi_key %s\nspeaks %s\nconsents_url %s%s/account-access-consents\n"+
		"oidc {\nissuer %[4]s\nclient_id gateway\nclient_secret s3cret\nrequest_object off\n}\n}\n", heldBank, tk.BankKey(heldBank), b.speaks, b.URL, b.base)
	options.Site = "consentgate\nreverse_proxy " + b.URL
	return &holder{Gateway: tk.New(b.t, options), bank: b}
}

func (h *holder) start() *holder {
	h.Start()
	h.acme = h.Login(tk.Acme, tk.Alice)
	return h
}

// approve follows a link as the customer, and returns why that failed, if it did.
func (h *holder) approve(link string) (reason string) {
	address, err := url.Parse(link)
	require.NoError(h.bank.t, err)
	query := address.Query()
	id := gjson.Get(query.Get("claims"), "id_token.openbanking_intent_id.value").Str
	if h.bank.speaks == "saudi-2022" {
		require.Empty(h.bank.t, query.Get("claims"))
		id = strings.TrimPrefix(query.Get("scope"), "openid accounts:")
	}
	h.bank.locked(func() { h.bank.find(func(c *banksConsent) bool { return c.id == id }).nonce = query.Get("nonce") })
	return h.Bearer("", http.MethodGet, query.Get("redirect_uri")+"?"+url.Values{"code": {id}, "state": {query.Get("state")}}.Encode(), "").Reason()
}

// consent makes one that is authorised, and returns it with the bank's.
func (h *holder) consent() (svclient.Item, *banksConsent) {
	id, link, err := h.acme.Create(h.bank.t.Context(), heldBank, balanceTerms())
	require.NoError(h.bank.t, err)
	require.Empty(h.bank.t, h.approve(link))
	return svclient.Item{Bank: heldBank, ConsentID: id}, h.bank.newest()
}

// read returns why a balance could not be read, or "".
func (h *holder) read(item svclient.Item) string {
	item.Account = sandbox.CurrentAccount
	answer := h.acme.Batch(svclient.Balances, item)
	assert.NotContains(h.bank.t, string(answer.Body), tokenMark)
	assert.Equal(h.bank.t, answer.Reason() == "", len(answer.Get(svclient.ItemPath(svclient.Balances, 0)+".Data.Balance").Array()) > 0, "%s", answer)
	return answer.Reason()
}
