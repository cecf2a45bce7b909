package interop

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"strings"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

const (
	consentsPath = testkit.V31 + "/account-access-consents"
	newConsent   = `{"Data": {"Permissions": ["ReadAccountsBasic"]}, "Risk": {}}`
)

// tpp is a client of a bank's, played by client.js.
type tpp struct {
	world
	standing object
}

func (w world) tpp(name, bank string) tpp {
	c := tpp{w, object{"client": name, "bank": bank, "profile": banks[bank].profile}}
	if banks[bank].profile == "fapi2" {
		c.standing["dpop"] = "tpp"
	}
	return c
}

func (c tpp) do(command string, details object) gjson.Result {
	c.Helper()
	order := maps.Clone(c.standing)
	maps.Copy(order, details)
	body, err := json.Marshal(order)
	require.NoError(c, err)
	request, err := http.NewRequest(http.MethodPost, c.url+"/client/"+command, bytes.NewReader(body))
	require.NoError(c, err)
	return gjson.ParseBytes(c.exchange(request).Body)
}

func (w world) exchange(request *http.Request) *svclient.Answer {
	w.Helper()
	answer, err := (&svclient.Client{HTTP: w.gateway.HTTP}).Do(request)
	require.NoError(w, err)
	return answer
}

func (c tpp) token(details object) string {
	c.Helper()
	granted := c.do("credentials", details)
	require.True(c, granted.Get("access_token").Exists(), granted.Raw)
	return granted.Get("access_token").Str
}

func (c tpp) propose(token string) gjson.Result {
	return c.do("call", object{"token": token, "url": c.gateway.URL + consentsPath, "body": newConsent})
}

func (c tpp) read(token string) gjson.Result {
	return c.do("call", object{"token": token, "url": c.gateway.URL + testkit.V31 + "/accounts"})
}

func (c tpp) sendCustomer(id string) reply {
	c.Helper()
	link := c.do("link", object{"consent": id})
	require.True(c, link.Get("link").Exists(), link.Raw)
	return c.atBank(link.Get("link").Str, "approve")
}

// consent takes a new consent as far as its tokens.
func (c tpp) consent() (id, access, refresh string) {
	c.Helper()
	created := c.propose(c.token(nil))
	require.EqualValues(c, http.StatusCreated, created.Get("status").Int(), created.Raw)
	id = created.Get("body.Data.ConsentId").Str
	back := c.sendCustomer(id)
	granted := c.do("redeem", object{"callback": back.address + "?" + back.fields.Encode()})
	require.True(c, granted.Get("refresh_token").Exists(), granted.Raw)
	return id, granted.Get("access_token").Str, granted.Get("refresh_token").Str
}

// replay sends the headers of a call again, and returns the challenge.
func (w world) replay(call gjson.Result, method, target, body string) string {
	request, err := http.NewRequest(method, target, strings.NewReader(body))
	require.NoError(w, err)
	for name, value := range call.Get("sent").Map() {
		request.Header.Set(name, value.Str)
	}
	return w.exchange(request).Header.Get("WWW-Authenticate")
}

func onlyAccessTokensPassIntrospection(w world) {
	// These introspect with a secret, a certificate and a signed assertion.
	for _, bank := range []string{"PLAIN", "MUTUAL", "FAPI2"} {
		c := w.tpp("tpp", bank)
		_, access, refresh := c.consent()
		assert.Equal(w, approvedAccounts, c.read(access).Get("body.Data.Account.#.AccountId").Raw, bank)
		unsupported := c.token(object{"resource": "urn:" + bank})

		delete(c.standing, "dpop")
		for _, token := range []string{refresh, unsupported, "made-up"} {
			assert.JSONEq(w, `{"status": 401, "challenge": "bearer invalid_token"}`, c.propose(token).Raw, bank)
		}
		assert.True(w, w.logHas(bank, "unsupported_token_type"), bank)
	}
}

func wrongCredentialsIntrospectNothing(w world) {
	for _, bank := range []string{"BADKEY", "BADCERT"} {
		c := w.tpp("tpp", bank)
		assert.EqualValues(w, http.StatusServiceUnavailable, c.propose(c.token(nil)).Get("status").Int(), bank)
		assert.True(w, w.logHas(bank, "invalid_client"), bank)
	}
}

func aRivalsConsentIsNotAuthorised(w world) {
	rival := w.tpp("rival", "PLAIN")
	token := rival.token(nil)
	id := rival.propose(token).Get("body.Data.ConsentId").Str
	assert.Equal(w, "client_mismatch", w.tpp("tpp", "PLAIN").sendCustomer(id).fields.Get("error_description"))
	shown := rival.do("call", object{"token": token, "url": w.gateway.URL + consentsPath + "/" + id})
	assert.Equal(w, "AwaitingAuthorisation", shown.Get("body.Data.Status").Str)
}

func aRevocationEndsTheGrant(w world) {
	c := w.tpp("tpp", "PLAIN")
	id, _, refresh := c.consent()
	access := c.do("refresh", object{"token": refresh}).Get("access_token").Str
	require.EqualValues(w, http.StatusOK, c.read(access).Get("status").Int())

	request, err := http.NewRequest(http.MethodPost, w.gateway.BankURL+"/consents/"+id+"/revoke", nil)
	require.NoError(w, err)
	request.Header.Set("Authorization", "Bearer "+testkit.BankKey("PLAIN"))
	require.Equal(w, http.StatusOK, w.exchange(request).Status)
	assert.Equal(w, "bearer invalid_token", c.read(access).Get("challenge").Str)
	testkit.Eventually(w, "the bank to end the grant", func() bool {
		return c.do("refresh", object{"token": refresh}).Get("error").Str == "invalid_grant"
	})
}

func aBoundTokenNeedsItsKey(w world) {
	c := w.tpp("tpp", "FAPI2")
	_, access, _ := c.consent()
	call := c.read(access)
	require.EqualValues(w, http.StatusOK, call.Get("status").Int())
	assert.Contains(w, w.replay(call, http.MethodGet, w.gateway.URL+testkit.V31+"/accounts", ""), `DPoP error="invalid_dpop_proof"`)
	for key, challenge := range map[string]string{"thief": "dpop invalid_token", "": "bearer invalid_token"} {
		c.standing["dpop"] = key
		assert.Equal(w, challenge, c.read(access).Get("challenge").Str)
	}
}

func aProofWorksOnceAcrossNodes(w world) {
	options := testkit.Options{
		Postgres: pgtest.URL(w.T), PublicURL: w.gateway.URL,
		Bank: fmt.Sprintf("authorize_url https://bank.example\ntokens {\nissuer %s/fapi2\naudience %s\njwks_url %[1]s/fapi2/jwks\nrequire_dpop\n}", w.url, jwtAudience),
	}
	nodes := []*testkit.Gateway{testkit.Start(w.T, options), testkit.Start(w.T, options)}
	c := w.tpp("tpp", "FAPI2")
	token := c.token(object{"resource": jwtAudience})
	for i, node := range nodes {
		c.standing["node"] = node.URL
		call := c.propose(token)
		require.EqualValues(w, http.StatusCreated, call.Get("status").Int(), call.Raw)
		assert.Contains(w, w.replay(call, http.MethodPost, nodes[1-i].URL+consentsPath, newConsent), `DPoP error="invalid_dpop_proof"`)
	}
}
