package outbound_test

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/plain/outbound"
)

func TestPlainHTTPIsForLoopbackOnly(t *testing.T) {
	for _, raw := range []string{"https://bank.example/jwks", "http://127.0.0.1:9/x", "http://localhost", "http://[::1]:80"} {
		assert.NoError(t, outbound.CheckURL(raw), raw)
	}
	for raw, cause := range map[string]string{
		"http://bank.example/secret":        "only on loopback",
		"http://localhost.bank.example":     "only on loopback",
		"http://127.0.0.1:secret@b.example": "only on loopback",
		"bank.example":                      "must start with https://",
		"":                                  "must start with https://",
		"https:///secret":                   "names no host",
		"https://u:secret@bank.example:x":   "not a URL",
	} {
		err := outbound.CheckURL(raw)
		require.ErrorContains(t, err, cause, raw)
		assert.NotContains(t, err.Error(), "secret")
	}
}

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.pem")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestClientPresentsItsCertificateAndFollowsNoRedirect(t *testing.T) {
	server := httptest.NewUnstartedServer(http.RedirectHandler("/elsewhere", http.StatusFound))
	server.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	server.StartTLS()
	defer server.Close()
	der, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	certificate := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	key := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))

	for name, save := range map[string]func(string) string{
		"clean":    func(s string) string { return s },
		"Notepad":  func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n") },
		"joined":   func(s string) string { return "# first file\n\ufeff" + s },
		"indented": func(s string) string { return "  " + strings.ReplaceAll(s, "\n", " \n  ") },
	} {
		file := write(t, save(certificate))
		client, err := outbound.Client(outbound.TLS{CAFile: file, CertFile: file, KeyFile: write(t, save(key))}, time.Minute)
		require.NoError(t, err, name)
		answer, err := client.Get(server.URL)
		require.NoError(t, err, name)
		answer.Body.Close()
		assert.Equal(t, http.StatusFound, answer.StatusCode)
	}
}

func TestBadFilesAreNamed(t *testing.T) {
	junk := write(t, "junk")
	for cause, files := range map[string]outbound.TLS{
		"holds no PEM certificate": {CAFile: junk},
		"reading the CA file":      {CAFile: junk + ".missing"},
		"needs both":               {CertFile: junk},
		"with the key " + junk:     {CertFile: junk, KeyFile: junk},
	} {
		_, err := files.Config()
		assert.ErrorContains(t, err, cause)
	}
}
