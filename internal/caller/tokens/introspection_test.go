package tokens_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/caller/tokens"
	"github.com/consentgate/consentgate/internal/plain/oauthclient"
)

type opaqueBank struct {
	config    tokens.Config
	answers   sync.Map
	questions atomic.Int64
}

func newOpaqueBank(t *testing.T, code string) *opaqueBank {
	b := &opaqueBank{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		b.questions.Add(1)
		if id, secret, _ := r.BasicAuth(); id != "gateway" || secret != "s%3Acret" {
			w.WriteHeader(http.StatusUnauthorized)
			_ = json.NewEncoder(w).Encode(claims{"error": "invalid_client", "error_description": "not told about " + r.PostFormValue("token")})
			return
		}
		if r.PostFormValue("token") == "token" {
			http.Error(w, `{"error": "unsupported_token_type"}`, http.StatusBadRequest)
			return
		}
		answer, _ := b.answers.LoadOrStore(r.PostFormValue("token"), claims{"active": false})
		_ = json.NewEncoder(w).Encode(answer)
	}))
	t.Cleanup(server.Close)
	b.config = tokens.Config{
		Bank: code, Issuer: "https://as." + code + ".example", Audience: "https://api." + code + ".example",
		Introspection: &tokens.Introspection{
			URL: server.URL, Cache: new(5 * time.Minute),
			Credentials: oauthclient.Credentials{ClientID: "gateway", ClientSecret: "s:cret"},
		},
	}
	return b
}

func (b *opaqueBank) issue(bearer string, over claims) string {
	answer := claims{"active": true, "token_type": "Bearer", "client_id": "acme", "scope": "accounts", "openbanking_intent_id": "aac-1"}
	maps.Copy(answer, over)
	b.answers.Store(bearer, answer)
	return bearer
}

func TestAnAnswerIsBelievedForTheStatedTime(t *testing.T) {
	bank := newOpaqueBank(t, "sama")
	verifier := newVerifier(t, bank.config)
	token, err := verifier.Verify(request(), bank.issue("opaque", nil), false)
	require.NoError(t, err)
	assert.Equal(t, "aac-1", token.ConsentID)

	bank.answers.Delete("opaque")
	require.NoError(t, verifier.check("opaque"))
	verifier.wait(5 * time.Minute)
	for range 3 {
		require.ErrorIs(t, verifier.check("opaque"), tokens.ErrInvalid)
	}
	assert.EqualValues(t, 2, bank.questions.Load())
}

func TestTheCacheCanBeSwitchedOff(t *testing.T) {
	bank := newOpaqueBank(t, "sama")
	bank.config.Introspection.Cache = new(time.Duration)
	verifier := newVerifier(t, bank.config)
	require.NoError(t, verifier.check(bank.issue("opaque", nil)))
	bank.answers.Delete("opaque")
	assert.ErrorIs(t, verifier.check("opaque"), tokens.ErrInvalid)
}

func TestAnIntrospectedTokenIsChecked(t *testing.T) {
	bank := newOpaqueBank(t, "sama")
	verifier := newVerifier(t, bank.config)
	for name, c := range map[string]struct {
		over claims
		want error
	}{
		"another issuer":            {claims{"iss": "other"}, tokens.ErrInvalid},
		"another audience":          {claims{"aud": []string{"other"}}, tokens.ErrInvalid},
		"a refresh token":           {claims{"token_use": "refresh_token"}, tokens.ErrInvalid},
		"neither audience nor type": {claims{"token_type": nil}, tokens.ErrInvalid},
		"an unknown type":           {claims{"token_type": "N_A"}, tokens.ErrInvalid},
		"an audience alone":         {claims{"token_type": nil, "aud": bank.config.Audience}, nil},
		"DPoP with no key":          {claims{"token_type": "DPoP"}, tokens.ErrInvalid},
		"bound":                     {claims{"cnf": claims{"x5t#S256": "abc"}}, tokens.ErrInvalid},
		"expired":                   {claims{"exp": time.Now().Unix() - 1}, tokens.ErrExpired},
		"another scope":             {claims{"scope": "payments"}, tokens.ErrScope},
		"active as text":            {claims{"active": "true"}, tokens.ErrUnavailable},
	} {
		assert.ErrorIs(t, verifier.check(bank.issue(name, c.over)), c.want, name)
	}

	assert.ErrorIs(t, verifier.check("token"), tokens.ErrInvalid, "a kind that the bank will not introspect is no outage")

	bank.config.Introspection.AllowUntyped = true
	lenient := newVerifier(t, bank.config)
	assert.NoError(t, lenient.check("neither audience nor type"))
	assert.ErrorIs(t, lenient.check("a refresh token"), tokens.ErrInvalid)

	bank.config.Introspection.ClientSecret = "wrong"
	err := newVerifier(t, bank.config).check(bank.issue("private-token", nil))
	require.ErrorIs(t, err, tokens.ErrUnavailable)
	assert.ErrorContains(t, err, "invalid_client")
	assert.NotContains(t, err.Error(), "private-token")
}

func TestATokenIsShownToItsOwnBankOnly(t *testing.T) {
	first, second, signing := newOpaqueBank(t, "first"), newOpaqueBank(t, "second"), newJWTBank(t)
	verifier := newVerifier(t, first.config, second.config, signing.config)
	bearer := second.issue("opaque", nil)
	send := func(host, code string) error {
		r := request()
		r.Host = host
		r.Header.Set(tokens.BankHeader, code)
		_, err := verifier.Verify(r, bearer, false)
		return err
	}

	require.NoError(t, send("gateway.example", "second"))
	require.NoError(t, send("API.second.example:443", ""))
	require.ErrorContains(t, send("gateway.example", ""), "x-fapi-financial-id")
	require.ErrorContains(t, send("gateway.example", "SAMA"), "not a JWT")
	require.ErrorIs(t, verifier.check(signing.mint(claims{"aud": "other"})), tokens.ErrInvalid)
	require.ErrorIs(t, verifier.check(signing.mint(claims{"iss": "unknown"})), tokens.ErrInvalid)
	require.NoError(t, verifier.check(second.issue(signing.mint(claims{"iss": second.config.Issuer}), nil)), "a JWT of a bank with no JWKS")
	assert.Zero(t, first.questions.Load())
	assert.EqualValues(t, 2, second.questions.Load())
}
