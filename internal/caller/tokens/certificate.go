package tokens

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

// checkCertificate follows RFC 8705 section 3. The handshake has proved that the
// caller holds the certificate's key, so who issued it does not matter (section 6.2).
func (b *bank) checkCertificate(r *http.Request, thumbprint string, fromTrustedProxy bool) error {
	if thumbprint == "" {
		if b.RequireCertificate {
			return fmt.Errorf("%w: it is not bound to a certificate", ErrInvalid)
		}
		return nil
	}
	der, err := b.clientCertificate(r, fromTrustedProxy)
	if err != nil {
		return fmt.Errorf("%w: it is bound to a certificate, and %w", ErrInvalid, err)
	}
	if sum := sha256.Sum256(der); base64.RawURLEncoding.EncodeToString(sum[:]) != thumbprint {
		return fmt.Errorf("%w: it is bound to another certificate", ErrInvalid)
	}
	return nil
}

func (b *bank) clientCertificate(r *http.Request, fromTrustedProxy bool) ([]byte, error) {
	// On a proxy's connection, a certificate is the proxy's own.
	if b.CertificateHeader != "" && fromTrustedProxy {
		values := r.Header.Values(b.CertificateHeader)
		if len(values) != 1 {
			return nil, fmt.Errorf("the proxy must send exactly one %s header", b.CertificateHeader)
		}
		return decodeCertificate(values[0])
	}
	if r.TLS == nil || len(r.TLS.PeerCertificates) == 0 {
		return nil, errors.New("none was presented")
	}
	return r.TLS.PeerCertificates[0].Raw, nil
}

// decodeCertificate reads one certificate as proxies forward it: RFC 9440's
// :base64:, bare base64, or PEM that is percent-encoded or folded onto a line.
func decodeCertificate(header string) ([]byte, error) {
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
