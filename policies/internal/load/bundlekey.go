package load

import (
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"

	"github.com/go-jose/go-jose/v4"

	"github.com/consentgate/consentgate/internal/plain/outbound"
	"github.com/consentgate/consentgate/internal/plain/textfile"
)

// readPublicKey returns the key in the one form that OPA reads, and its hash. OPA would find
// a wrong key only at the first bundle, which may be long after start-up.
func readPublicKey(file string, algorithm jose.SignatureAlgorithm) (asPEM, fingerprint string, err error) {
	text, err := textfile.Read(file, 1<<20)
	if err != nil {
		return "", "", err
	}
	key := parsePublicKey(text)
	if key == nil {
		return "", "", fmt.Errorf("%s holds no PEM public key or certificate", file)
	}
	var fits bool
	switch algorithm {
	case jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512:
		_, fits = key.(*rsa.PublicKey)
	case jose.ES256, jose.ES384, jose.ES512:
		_, fits = key.(*ecdsa.PublicKey)
	default:
		return "", "", fmt.Errorf("the algorithm %q is not supported: use RS, PS or ES with 256, 384 or 512", algorithm)
	}
	if !fits {
		return "", "", fmt.Errorf("the key in %s is not one for the algorithm %s", file, algorithm)
	}
	der, err := x509.MarshalPKIXPublicKey(key)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der})), fmt.Sprintf("sha256:%x", sha256.Sum256(der)), err
}

func parsePublicKey(text []byte) any {
	block, _ := pem.Decode(outbound.ReadablePEM(text))
	if block == nil {
		return nil
	}
	if key, err := x509.ParsePKIXPublicKey(block.Bytes); err == nil {
		return key
	}
	if key, err := x509.ParsePKCS1PublicKey(block.Bytes); err == nil {
		return key
	}
	if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
		return certificate.PublicKey
	}
	return nil
}
