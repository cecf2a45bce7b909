package tokens_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"maps"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent/sqlite"
	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/caller/tokens"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	"github.com/consentgate/consentgate/internal/plain/oauthclient"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

type holder struct {
	t          testing.TB
	key        *ecdsa.PrivateKey
	thumbprint string
}

func newHolder(t testing.TB) holder {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	thumbprint, err := oauthclient.Thumbprint(jose.JSONWebKey{Key: key})
	require.NoError(t, err)
	return holder{t, key, thumbprint}
}

func (h holder) prove(token string, over claims, header ...claims) string {
	options := (&jose.SignerOptions{}).WithType("dpop+jwt").WithHeader("jwk", jose.JSONWebKey{Key: h.key.Public()})
	for _, more := range header {
		for name, value := range more {
			options.WithHeader(jose.HeaderKey(name), value)
		}
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: h.key}, options)
	require.NoError(h.t, err)
	payload := claims{"jti": rand.Text(), "htm": "GET", "htu": "https://gateway.example/base/accounts", "iat": time.Now().Unix(), "ath": oauthclient.TokenHash(token)}
	maps.Copy(payload, over)
	proof, err := jwt.Signed(signer).Claims(payload).Serialize()
	require.NoError(h.t, err)
	return proof
}

func identify(v *clocked, authorization string, proofs ...string) *refusal.Refusal {
	r := httptest.NewRequest(http.MethodGet, "https://other.example/accounts?page=2", nil)
	r.Header["Authorization"], r.Header["Dpop"] = []string{authorization}, proofs
	return v.Identify(r, false, new(caller.Caller))
}

func challengeOf(refused *refusal.Refusal) string {
	if refused == nil {
		return "admitted"
	}
	return refused.Header.Get("WWW-Authenticate")
}

func TestAKeyBoundTokenNeedsAFreshProofOfThisRequest(t *testing.T) {
	store, err := sqlite.Open(t.Context(), filepath.Join(t.TempDir(), "consents.db"))
	require.NoError(t, err)
	t.Cleanup(func() { store.Close() })
	bank, owner, thief := newJWTBank(t), newHolder(t), newHolder(t)
	start := func() *clocked {
		v := newVerifier(t, bank.config)
		v.Start(store, "https://Gateway.example:443/base/")
		return v
	}
	bank.config.DPoP = true
	v, token, unbound := start(), bank.mint(claims{"cnf": claims{"jkt": owner.thumbprint}}), bank.mint(nil)

	used := owner.prove(token, nil)
	require.Nil(t, identify(v, "dpop "+token, used))
	for _, address := range []string{"HTTPS://GATEWAY.example:443/base/%61ccounts?a=b#c", sandbox.Audience + "/accounts"} {
		assert.Nil(t, identify(v, "DPoP "+token, owner.prove(token, claims{"htu": address})), address)
	}
	for name, proofs := range map[string][]string{
		"none":              nil,
		"two":               {owner.prove(token, nil), owner.prove(token, nil)},
		"used":              {used},
		"another method":    {owner.prove(token, claims{"htm": "POST"})},
		"another path":      {owner.prove(token, claims{"htu": "https://gateway.example/base/balances"})},
		"the caller's host": {owner.prove(token, claims{"htu": "https://other.example/accounts"})},
		"another token":     {owner.prove(unbound, nil)},
		"no token":          {owner.prove(token, claims{"ath": nil})},
		"no id":             {owner.prove(token, claims{"jti": nil})},
		"no time":           {owner.prove(token, claims{"iat": nil})},
		"old":               {owner.prove(token, claims{"iat": time.Now().Unix() - 61})},
		"postdated":         {owner.prove(token, claims{"iat": time.Now().Unix() + 600})},
		"another type":      {owner.prove(token, nil, claims{"typ": "JWT"})},
		"a private key":     {owner.prove(token, nil, claims{"jwk": jose.JSONWebKey{Key: owner.key}})},
		"a borrowed key":    {thief.prove(token, nil, claims{"jwk": jose.JSONWebKey{Key: owner.key.Public()}})},
	} {
		assert.Contains(t, challengeOf(identify(v, "DPoP "+token, proofs...)), `DPoP error="invalid_dpop_proof", algs="PS256 `, name)
	}
	assert.Contains(t, challengeOf(identify(v, "DPoP "+token, thief.prove(token, nil))), `DPoP error="invalid_token"`)
	assert.Contains(t, challengeOf(identify(v, "DPoP "+unbound, owner.prove(unbound, nil))), `DPoP error="invalid_token"`)
	assert.Equal(t, `Bearer error="invalid_token"`, challengeOf(identify(v, "Bearer "+token, owner.prove(token, nil))))
	assert.Nil(t, identify(v, "Bearer "+unbound))

	bank.config.DPoP, bank.config.RequireDPoP = false, true
	v = start()
	assert.Equal(t, `Bearer error="invalid_token"`, challengeOf(identify(v, "Bearer "+unbound)))
	assert.Nil(t, identify(v, "DPoP "+token, owner.prove(token, nil)))
	require.NoError(t, store.Close())
	assert.Equal(t, refusal.StoreUnavailable, identify(v, "DPoP "+token, owner.prove(token, nil)).Code())
}

func TestARefusalSaysWhatIsWrongWithTheToken(t *testing.T) {
	bank := newJWTBank(t)
	v := newVerifier(t, bank.config)
	for authorization, challenge := range map[string]string{
		"Basic YTpi":                            "Bearer",
		"Bearer made-up":                        `Bearer error="invalid_token"`,
		"Bearer " + bank.mint(claims{"exp": 1}): `Bearer error="invalid_token"`,
		"Bearer " + bank.mint(claims{"scope": "payments"}): `Bearer error="insufficient_scope", scope="accounts"`,
	} {
		assert.Equal(t, challenge, challengeOf(identify(v, authorization)))
	}
}

func FuzzReadProof(f *testing.F) {
	f.Add(newHolder(f).prove("token", nil))
	f.Fuzz(func(t *testing.T, header string) {
		if proof, thumbprint, err := tokens.ReadProof([]string{header}); err == nil {
			require.NotEmpty(t, proof.ID)
			require.Len(t, thumbprint, 43)
		}
	})
}
