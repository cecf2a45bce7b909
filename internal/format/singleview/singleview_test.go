package singleview_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/format/uk"
	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
)

func TestTheVendorsFormula(t *testing.T) {
	const body = `{"clientId":"abcd","clientCode":"xyz","merchantId":"merchant","grantType":"client_credentials"}`
	const signature = "5a0f5e6238cfa9b1f6c248194053bfde2c56d7f069fb60a31179995b15c60267"
	require.Equal(t, signature, singleview.Sign([]byte(body), "1234567890"))
	require.True(t, singleview.Verify(strings.ToUpper(signature), []byte(body), "1234567890"))
	require.False(t, singleview.Verify(signature, []byte(body), "123456789"))
	require.False(t, singleview.Verify(signature[:62], []byte(body), "1234567890"))
	require.False(t, singleview.Verify("", nil, ""))
}

func TestEachCompactFormIsAccepted(t *testing.T) {
	sent := "\xef\xbb\xbf{ \"z\": \"a b\\/\\u00e9م😀<\\u000a\x7f\",\r\n \"a\": [1.50] }"
	for form, accepted := range map[string]bool{
		sent:     true,
		sent[3:]: true,
		"{\"z\":\"a b\\/\\u00e9م😀<\\u000a\x7f\",\"a\":[1.50]}":     true,
		"{\"z\":\"a b/éم😀<\\n\x7f\",\"a\":[1.50]}":                 true,
		`{"z":"a b/\u00e9\u0645\ud83d\ude00<\n\u007f","a":[1.50]}`: true,
		"{\"a\":[1.50],\"z\":\"a b/éم😀<\\n\x7f\"}":                 false,
		"{\"z\":\"ab/éم😀<\\n\x7f\",\"a\":[1.50]}":                  false,
	} {
		require.Equal(t, accepted, singleview.Verify(singleview.Sign([]byte(form), "key"), []byte(sent), "key"), form)
	}
}

// FuzzEnvelopes holds that no body makes a parser panic, and that whatever is accepted can be stored and answered.
func FuzzEnvelopes(f *testing.F) {
	f.Add([]byte(`{"SVConsentRequest":{"DateTimeStamp":"2022-06-06T17:51:03","RequestID":"1","userName":"u","SVConsentInfoMessage":[{"SVConsentInfoRequest":` +
		`{"BankCode":"B","Data":{"Permissions":["P"],"ExpirationDateTime":"9999-12-31T23:59:59Z","TransactionFromDateTime":"0001-01-01T00:00+00",` +
		`"TransactionToDateTime":"2030-W01-1"},"Risk":"\u00e9"}}]}}`))
	f.Add([]byte(`{"SVConsentsDeleteRequest":{"SVConsentsDeleteMessage":{"SVConsentsDeleteRequest":{"BankCode":"B","ConsentId":"c"}}}}`))
	f.Add([]byte(`{"osvPlatformLoginRQ":{"userName":"u","password":"p"}}`))
	f.Add([]byte(`{"Data":{"Permissions":["P"],"ExpirationDateTime":"2030-01-01T00:00:00+03:00"},"Risk":{}}`))
	f.Fuzz(func(t *testing.T, raw []byte) {
		require.False(t, singleview.Verify(strings.Repeat("0", 64), raw, "key"))
		read := func() *reqbody.Body {
			body, _ := reqbody.Read(httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(raw)))
			return body
		}
		if read() == nil {
			return
		}
		_, _, _ = singleview.ParseLogin(read())
		_, _, _ = singleview.OpenEnvelope(read(), "SVConsentRequest", new(caller.Caller))
		_, _ = singleview.ParseItems(read(), singleview.Delete, nil)
		items, refused := singleview.ParseItems(read(), singleview.Create, time.UTC)
		if refused != nil {
			require.True(t, json.Valid(singleview.Error(refused)))
			items = nil
		}
		ukBody := read()
		if terms := uk.ParseTerms(ukBody, nil); ukBody.Refusal() == nil {
			items = append(items, pipeline.ConsentItem{Terms: terms})
		}
		for _, item := range items {
			c := consent.New("id", item.Bank, singleview.API, consent.Owner{}, item.Terms, consent.Change{At: time.Now()})
			require.Equal(t, item.Terms.ExpiresAt.IsZero(), c.ExpiresAt.IsZero(), "an expiry must not become an open end")
			require.Equal(t, item.Terms.To.IsZero(), c.To.IsZero())
			_, err := json.Marshal(c)
			require.NoError(t, err)
			require.True(t, json.Valid(singleview.Answer(singleview.Create, []pipeline.Outcome{{Consent: c}}, "", time.Now())))
		}
	})
}
