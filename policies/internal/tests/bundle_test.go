package tests

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/open-policy-agent/opa/v1/bundle"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/policies"
)

type signer struct{ private, publicFile string }

func newSigner(t *testing.T) signer {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	public, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	require.NoError(t, err)
	dir := write(t, t.TempDir(), files{"key.pem": string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public}))})
	return signer{string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})), filepath.Join(dir, "key.pem")}
}

func (s signer) config(source string) *policies.BundleConfig {
	return &policies.BundleConfig{Source: source, PublicKeyFile: s.publicFile, Algorithm: "ES256", PollInterval: 20 * time.Millisecond}
}

// bundle signs a rule, unless the signer is the zero value, and then lets alter change the bundle.
func (s signer) bundle(t *testing.T, rule string, alter ...func(*bundle.Bundle)) []byte {
	b := bundle.Bundle{
		Data:    map[string]any{"settings": map[string]any{"max_history_days": 7}},
		Modules: []bundle.ModuleFile{{URL: "/my.rego", Path: "/my.rego", Raw: []byte(rule)}},
	}
	return s.sign(t, b, alter...)
}

func (s signer) sign(t *testing.T, b bundle.Bundle, alter ...func(*bundle.Bundle)) []byte {
	if s.private != "" {
		require.NoError(t, b.GenerateSignature(bundle.NewSigningConfig(s.private, "ES256", ""), "", false))
	}
	for _, change := range alter {
		change(&b)
	}
	var packed bytes.Buffer
	require.NoError(t, bundle.NewWriter(&packed).DisableFormat(true).Write(b))
	return packed.Bytes()
}

func TestOnlyABundleWithAGoodSignatureGoesLive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, other := newSigner(t), strings.ReplaceAll(pauseBalances, "balances_paused", "other")
		file := filepath.Join(t.TempDir(), "bundle.tar.gz")
		require.NoError(t, os.WriteFile(file, ours.bundle(t, pauseBalances), 0o644))
		e, w := started(t, policies.Config{Bundle: ours.config(file)})
		assert.Equal(t, new(now-7*dayMS), e.Decide(t.Context(), read("transactions")).Trim.FromMS)

		for want, bad := range map[string][]byte{
			"failed to verify":     newSigner(t).bundle(t, other),
			"missing .signatures":  signer{}.bundle(t, other),
			"digest mismatch":      ours.bundle(t, pauseBalances, func(b *bundle.Bundle) { b.Modules[0].Raw = []byte(other) }),
			"not a bundle":         []byte("<html>"),
			"more than 8 MiB":      ours.bundle(t, other+strings.Repeat("\n", maxPolicyBytes)),
			"my.rego:4: input has": ours.bundle(t, strings.ReplaceAll(other, "request", "reqest")),
		} {
			require.NoError(t, os.WriteFile(file, bad, 0o644))
			settle()
			rejections := w.seen().rejections
			require.ErrorContains(t, rejections[len(rejections)-1].Err, want)
			assert.Equal(t, []string{"balances_paused"}, codes(e.Decide(t.Context(), read("balances"))))
			_, err := policies.New(policies.Config{Bundle: ours.config(file)})
			require.ErrorContains(t, err, want)
		}

		require.NoError(t, os.WriteFile(file, ours.bundle(t, other), 0o644))
		settle()
		assert.Equal(t, []string{"other"}, codes(e.Decide(t.Context(), read("balances"))))
	})
}

func TestTheLastGoodBundleSurvivesARestartWhileItsServerIsDown(t *testing.T) {
	ours := newSigner(t)
	var served atomic.Pointer[[]byte]
	var calls, unchanged atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		calls.Add(1)
		body := served.Load()
		if body == nil || r.Header.Get("Authorization") != "Bearer secret" {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		tag := fmt.Sprintf(`"%x"`, sha256.Sum256(*body))
		if r.Header.Get("If-None-Match") == tag {
			unchanged.Add(1)
		}
		w.Header().Set("ETag", tag)
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(*body))
	}))
	defer server.Close()
	cfg := policies.Config{Bundle: ours.config(server.URL + "/b.tar.gz?key=secret"), StateDir: filepath.Join(t.TempDir(), "state")}
	cfg.Bundle.BearerToken = "secret"

	e, err := policies.New(cfg)
	require.NoError(t, err)
	assert.Zero(t, calls.Load(), "validating calls no server")
	assert.NoDirExists(t, cfg.StateDir)
	require.ErrorContains(t, e.Start(&witness{}), "answered 503", "with no bundle at all, the shipped rules are no substitute")

	served.Store(new(ours.bundle(t, strings.ReplaceAll(pauseBalances, "balances_paused", "first"))))
	e, w := started(t, cfg)
	until := func(done func() bool) { require.Eventually(t, done, time.Minute, 5*time.Millisecond) }
	until(func() bool { return unchanged.Load() > 0 })
	served.Store(new(ours.bundle(t, pauseBalances)))
	until(func() bool { return len(w.seen().activations) == 2 })
	served.Store(new(newSigner(t).bundle(t, runaway)))
	until(func() bool { return len(w.seen().rejections) == 1 })
	e.Stop()

	served.Store(nil)
	e, w = started(t, cfg)
	assert.Equal(t, []string{"balances_paused"}, codes(e.Decide(t.Context(), read("balances"))))
	assert.Equal(t, server.URL+"/b.tar.gz (last good copy)", w.seen().activations[0].Source)
	assert.True(t, e.Stats().Stale)
	e.Stop()

	kept, err := filepath.Glob(filepath.Join(cfg.StateDir, "*"))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(kept[0], signer{}.bundle(t, pauseBalances), 0o600))
	e, err = policies.New(cfg)
	require.NoError(t, err)
	assert.Error(t, e.Start(&witness{}), "the kept copy is verified too")
}

func TestBundleSettingsAreCheckedAtOnce(t *testing.T) {
	ours := newSigner(t)
	for want, change := range map[string]func(*policies.Config){
		"https":                     func(c *policies.Config) { c.Bundle.Source = "http://bundles.example/b.tar.gz" },
		"public key":                func(c *policies.Config) { c.Bundle.PublicKeyFile = "" },
		"not one for the algorithm": func(c *policies.Config) { c.Bundle.Algorithm = "" },
		`"HS256" is not supported`:  func(c *policies.Config) { c.Bundle.Algorithm = "HS256" },
		"not both":                  func(c *policies.Config) { c.Dir = t.TempDir() },
		"holds no PEM public key": func(c *policies.Config) {
			c.Bundle.PublicKeyFile = filepath.Join(write(t, t.TempDir(), files{"k": ours.private}), "k")
		},
	} {
		cfg := policies.Config{Bundle: ours.config("https://bundles.example/b.tar.gz")}
		change(&cfg)
		_, err := policies.New(cfg)
		assert.ErrorContains(t, err, want)
	}
}
