package tokens

import (
	"testing"
	"time"

	"github.com/consentgate/consentgate/internal/plain/flatcache/flattest"
)

func TestEverythingAboutATokenIsRemembered(t *testing.T) {
	banks := []*bank{{Config: Config{Bank: "FIRST", Issuer: "first"}}, {Config: Config{Bank: "SECOND", Issuer: "second"}}}
	flattest.KeepsWhole(t, newMemory(banks), &verified{
		claims: claims{
			token:     Token{Bank: "SECOND", Issuer: "second", Client: "acme", ConsentID: "aac-1", payload: `{"a":1}`},
			notBefore: time.Unix(1, 0).UTC(), expiresAt: time.Unix(2, 0).UTC(), hasScope: true, thumbprint: "certificate", keyThumbprint: "dpop",
		},
		bank: banks[1], keyID: "key", believedUntil: time.Hour, opaque: true,
	})
}
