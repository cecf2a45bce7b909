package saudi

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/wire/reqbody"
)

// readBody returns nil for what is no JSON object.
func readBody(text string) *reqbody.Body {
	r := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(text))
	r.Header.Set("Content-Type", "application/json")
	body, _ := reqbody.Read(r)
	return body
}

func FuzzParseRequests(f *testing.F) {
	const full = `{"Data":{"Permissions":["ReadAccountsBasic"],"ExpirationDateTime":"2030-01-31T12:00:00","AccountType":["KSAOB.Retail"],
		"Purpose":["Other"],"OnBehalfOf":{"TradingName":"متجر","IdentifierType":"Other"}},"Risk":{}}`
	body := readBody(full)
	parseTerms(body, time.UTC)
	require.Nil(f, body.Refusal())
	f.Add(full)
	f.Add(`{"Data":{"Permissions":["ReadBalances"]},"Subscription":{"Webhook":{"Url":"https://app.example","IsActive":false}}}`)
	f.Add(`{"Data":{"Permissions":[7],"OnBehalfOf":[]},"Subscription":{"Webhook":{"IsActive":true}}}`)
	f.Add(`{"Data":{"Status":"Revoked"}}`)
	f.Fuzz(func(t *testing.T, text string) {
		body := readBody(text)
		if body == nil {
			return
		}
		parsePatch(readBody(text))
		terms := parseTerms(body, time.UTC)
		if body.Refusal() != nil || terms.Echo == nil {
			return
		}
		var kept echo
		require.NoError(t, json.Unmarshal(terms.Echo, &kept))
		require.Subset(t, accountTypes, kept.AccountType)
		require.Subset(t, purposes, kept.Purpose)
		require.False(t, kept.Subscription != nil && kept.Subscription.Webhook.IsActive)
	})
}
