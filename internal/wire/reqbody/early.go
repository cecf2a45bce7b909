package reqbody

import (
	"net/http"

	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// IsEarlyData reports a request that an eavesdropper could have replayed (RFC 8470).
func IsEarlyData(r *http.Request) bool {
	return r.TLS != nil && !r.TLS.HandshakeComplete || r.Header.Get("Early-Data") == "1"
}

// TooEarly is the answer to such a request, if it could change anything.
func TooEarly() *refusal.Refusal {
	return refusal.New(http.StatusTooEarly, refusal.TooEarly, "Send this request again once the TLS handshake is complete.")
}
