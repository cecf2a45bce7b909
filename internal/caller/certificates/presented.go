package certificates

import (
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// ErrNone means that the caller showed no certificate.
var ErrNone = errors.New("none was presented")

// CheckHeader checks the setting certificate_header, which may be empty.
func CheckHeader(name string) error {
	if name != "" && !httpguts.ValidHeaderFieldName(name) {
		return fmt.Errorf("certificate_header: %q is not a header name", name)
	}
	return nil
}

// Presented returns the caller's certificate in DER, and any further ones of its handshake. A
// trusted proxy gives it in header, if one is named: on its connection, a certificate is the proxy's own.
func Presented(r *http.Request, header string, fromTrustedProxy bool) (der []byte, chain []*x509.Certificate, err error) {
	if header == "" || !fromTrustedProxy {
		if r.TLS == nil || len(r.TLS.PeerCertificates) == 0 {
			return nil, nil, ErrNone
		}
		return r.TLS.PeerCertificates[0].Raw, r.TLS.PeerCertificates[1:], nil
	}
	switch values := r.Header.Values(header); {
	case len(values) > 1:
		return nil, nil, fmt.Errorf("the proxy must send exactly one %s header", header)
	case len(values) == 0 || values[0] == "":
		return nil, nil, fmt.Errorf("%w: the proxy must send exactly one %s header", ErrNone, header)
	default:
		der, err = decode(values[0])
		return der, nil, err
	}
}

// decode reads one certificate as proxies forward it: RFC 9440's
// :base64:, bare base64, or PEM that is percent-encoded or folded onto a line.
func decode(header string) ([]byte, error) {
	text, err := url.PathUnescape(header)
	if err == nil {
		text = strings.Join(strings.Fields(text), "")
		text = strings.TrimSuffix(strings.TrimPrefix(text, "-----BEGINCERTIFICATE-----"), "-----ENDCERTIFICATE-----")
		if der, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Trim(text, ":"), "=")); err == nil && len(der) > 0 {
			return der, nil
		}
	}
	return nil, errors.New("the proxy's header does not hold one certificate")
}
