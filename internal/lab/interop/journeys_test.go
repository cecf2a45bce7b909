package interop

import (
	"encoding/json"
	"maps"
	"net/url"
	"strings"

	"github.com/chromedp/chromedp"
	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/testkit/browser"
)

const approvedAccounts = `["acc-current"]`

var flows = []string{"PLAIN", "STOCK", "HYBRID", "POSTED", "JARM", "JARMHYBRID", "FAPI2", "FAPI2RSA", "MUTUAL"}

func (w world) logHas(bank, words string) bool {
	for line := range strings.Lines(w.gateway.ServerLog()) {
		if strings.Contains(line, `"`+bank+`"`) && strings.Contains(line, words) {
			return true
		}
	}
	return false
}

// refuses spoils an approval on its way back. The bank has by then authorised through the bank API.
func (w world) refuses(bank, reason string, spoil func(url.Values)) {
	w.Helper()
	id, link := w.create(bank)
	back := w.atBank(link, "approve")
	spoil(back.fields)
	assert.Equal(w, "failed "+reason, w.deliver(back).outcome(), bank)
	assert.Empty(w, w.readable(id), bank)
}

// resign changes the claims of the JWT in a field, and signs them in the bank's name.
func (w world) resign(field string, key jose.JSONWebKey, over object) func(url.Values) {
	return func(fields url.Values) {
		token, err := jwt.ParseSigned(fields.Get(field), []jose.SignatureAlgorithm{jose.PS256})
		require.NoError(w, err)
		var claims object
		require.NoError(w, token.UnsafeClaimsWithoutVerification(&claims))
		maps.Copy(claims, over)
		maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
		key.KeyID = w.bankKey.KeyID
		signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.PS256, Key: key}, nil)
		require.NoError(w, err)
		signed, err := jwt.Signed(signer).Claims(claims).Serialize()
		require.NoError(w, err)
		fields.Set(field, signed)
	}
}

// admitsResigned shows that it is the change which a forgery is refused for.
func (w world) admitsResigned(bank, field string) {
	_, link := w.create(bank)
	back := w.atBank(link, "approve")
	w.resign(field, w.bankKey, nil)(back.fields)
	require.Equal(w, "authorised", w.deliver(back).outcome())
}

func eachFlowAuthorisesOnce(w world) {
	for _, bank := range flows {
		id, link := w.create(bank)
		back := w.atBank(link, "approve")
		assert.Equal(w, "authorised", w.deliver(back).outcome(), bank)
		assert.Equal(w, "state_invalid", w.deliver(back).outcome(), bank)
		assert.Equal(w, approvedAccounts, w.readable(id), bank)
		assert.False(w, w.logHas(bank, "does not fit"), bank)
	}
}

func eachFlowCanBeDeclined(w world) {
	for _, bank := range flows {
		id, link := w.create(bank)
		assert.Equal(w, "declined", w.deliver(w.atBank(link, "decline")).outcome(), bank)
		assert.Empty(w, w.readable(id), bank)
	}
}

func anotherJourneysCodeIsRefused(w world) {
	for bank, reason := range map[string]string{
		"PLAIN": "code_refused", "STOCK": "code_refused", "FAPI2": "code_refused", "MUTUAL": "code_refused",
		"HYBRID": "id_token_invalid", "POSTED": "id_token_invalid",
	} {
		_, link := w.create(bank)
		other := w.atBank(link, "approve")
		w.refuses(bank, reason, func(fields url.Values) { fields["code"] = other.fields["code"] })
	}
}

func aWeakerLoginIsRefused(w world) {
	id, link := w.create("PLAIN")
	if !strings.HasPrefix(link, w.url) {
		link = w.send(w.gateway.HTTP, link, nil).Header.Get("Location")
	}
	address, err := url.Parse(link)
	require.NoError(w, err)
	query := address.Query()
	require.Equal(w, "consent", query.Get("prompt"))
	require.Equal(w, "urn:openbanking:psd2:sca", query.Get("acr_values"))

	// An unsigned request is the customer's to edit.
	var wanted map[string]object
	require.NoError(w, json.Unmarshal([]byte(query.Get("claims")), &wanted))
	wanted["id_token"]["acr"] = nil
	edited, err := json.Marshal(wanted)
	require.NoError(w, err)
	query.Set("claims", string(edited))
	query.Del("acr_values")
	address.RawQuery = query.Encode()
	assert.Equal(w, "failed id_token_invalid", w.deliver(w.atBank(address.String(), "approve")).outcome())
	assert.Empty(w, w.readable(id))
	assert.True(w, w.logHas("PLAIN", "urn:openbanking:psd2:ca"))
}

func aForgedHybridAnswerIsRefused(w world) {
	w.admitsResigned("HYBRID", "id_token")
	w.refuses("HYBRID", "id_token_invalid", func(fields url.Values) { fields.Del("id_token") })
	w.refuses("HYBRID", "id_token_invalid", w.resign("id_token", w.strangerKey, nil))
	for _, over := range []object{
		{"c_hash": nil}, {"c_hash": "other"}, {"s_hash": nil}, {"s_hash": "other"},
		{"nonce": "other"}, {"sub": "other"}, {"iss": w.url + "/stock"}, {"openbanking_intent_id": "other"},
	} {
		w.refuses("HYBRID", "id_token_invalid", w.resign("id_token", w.bankKey, over))
	}
}

func aForgedSignedAnswerIsRefused(w world) {
	w.admitsResigned("JARM", "response")
	for _, bank := range []string{"JARM", "JARMHYBRID"} {
		w.refuses(bank, "response_invalid", w.resign("response", w.strangerKey, nil))
	}
	for _, over := range []object{{"aud": "other"}, {"iss": w.url + "/stock"}, {"exp": 1}, {"exp": nil}} {
		w.refuses("JARM", "response_invalid", w.resign("response", w.bankKey, over))
	}
	w.refuses("JARM", "response_invalid", func(fields url.Values) {
		token, err := jwt.ParseSigned(fields.Get("response"), []jose.SignatureAlgorithm{jose.PS256})
		require.NoError(w, err)
		var claims object
		require.NoError(w, token.UnsafeClaimsWithoutVerification(&claims))
		fields.Del("response")
		for _, name := range []string{"code", "state", "iss"} {
			fields.Set(name, claims[name].(string))
		}
	})
}

func aBrowserBringsBackFragmentsAndForms(w world) {
	tab := browser.Open(w.T)
	for _, bank := range []string{"HYBRID", "POSTED", "JARMHYBRID"} {
		id, link := w.create(bank)
		tab.Do(chromedp.Navigate(link), chromedp.Click(chromedp.CSS("#approve")), chromedp.WaitVisible(chromedp.CSS("#authorised")))
		assert.NotContains(w, tab.Eval("location.href"), "#", "the bank's answer does not travel on to the client")
		assert.Equal(w, approvedAccounts, w.readable(id), bank)
	}
}

func lastingFaultsEndAtTheClient(w world) {
	for bank, c := range map[string]struct {
		reason string
		logged []string
	}{
		"BADSECRET": {"bank_error", []string{"invalid_client"}},
		"SIGNING":   {"bank_error", []string{"request_not_supported", "set request_object off"}},
		"UNSIGNED":  {"bank_error", []string{"invalid_request", "set request_object on"}},
		"SLASH":     {"discovery_invalid", []string{"the issuer setting must be exactly that"}},
	} {
		_, link := w.create(bank)
		assert.Equal(w, "failed "+c.reason, w.send(w.gateway.HTTP, link, nil).outcome(), bank)
		for _, words := range c.logged {
			assert.True(w, w.logHas(bank, words), "%s: %s", bank, words)
		}
	}
	for bank, logged := range map[string]string{"LATESECRET": "invalid_client", "UNBOUND": "invalid_grant"} {
		w.refuses(bank, "code_refused", func(url.Values) {})
		assert.True(w, w.logHas(bank, logged), bank)
	}

	// This bank cannot read the request, so its answer has no state.
	_, link := w.create("UNPUSHED")
	assert.Equal(w, "state_invalid", w.deliver(w.atBank(link, "approve")).outcome())
	assert.True(w, w.logHas("UNPUSHED", "set response_mode to one of"))
	assert.True(w, w.logHas("state_invalid", "request_not_supported"))
}
