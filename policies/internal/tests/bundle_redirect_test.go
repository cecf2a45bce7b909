package tests

import (
	"bytes"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/policies"
)

func TestABundleURLMayRedirectWithoutItsToken(t *testing.T) {
	ours := newSigner(t)
	files := map[string][]byte{"/v1": ours.bundle(t, strings.ReplaceAll(pauseBalances, "balances_paused", "first")), "/v2": ours.bundle(t, pauseBalances)}
	var unchanged atomic.Bool
	// Both servers are on one host, where Go's own client would pass the token on.
	storage := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Empty(t, r.Header.Get("Authorization"))
		assert.Empty(t, r.Header.Get("Referer"), "the first URL may hold a secret")
		unchanged.Store(r.Header.Get("If-None-Match") != "")
		w.Header().Set("ETag", `"the same for each file"`)
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(files[r.URL.Path]))
	}))
	defer storage.Close()
	var target atomic.Value
	front := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, r.URL.Path == "/latest", r.Header.Get("Authorization") == "Bearer secret")
		http.Redirect(w, r, target.Load().(string), http.StatusFound)
	}))
	defer front.Close()
	cfg := policies.Config{Bundle: ours.config(front.URL + "/latest?key=secret")}
	cfg.Bundle.BearerToken, cfg.Bundle.CAFile = "secret", filepath.Join(t.TempDir(), "ca.pem")
	require.NoError(t, os.WriteFile(cfg.Bundle.CAFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw}), 0o600))

	for location, want := range map[string]string{
		"/loop": "more than 5 redirects", "ftp://127.0.0.1/?key=secret": "must start with https", "http" + storage.URL[5:] + "/v1?key=secret": "to plain http",
	} {
		target.Store(location)
		e, err := policies.New(cfg)
		require.NoError(t, err)
		err = e.Start(&witness{})
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "secret")
	}

	target.Store(storage.URL + "/v1")
	e, w := started(t, cfg)
	defer e.Stop()
	require.Eventually(t, unchanged.Load, time.Minute, 5*time.Millisecond)
	target.Store(storage.URL + "/v2")
	require.Eventually(t, func() bool { return len(w.seen().activations) == 2 }, time.Minute, 5*time.Millisecond)
	assert.Equal(t, []string{"balances_paused"}, codes(e.Decide(t.Context(), read("balances"))))
}
