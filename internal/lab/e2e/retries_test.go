package e2e

import (
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestPromise3TheProxyDoesNotRetryAfterARevocation(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	g.Site = "consentgate\nreverse_proxy " + g.Upstream.URL + " {\nlb_try_duration 8s\nlb_try_interval 20ms\n}"
	g.Start()
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), "a1")
	var attempts atomic.Int32
	g.Upstream.Serve(func(http.ResponseWriter, *http.Request) {
		attempts.Add(1)
		panic(http.ErrAbortHandler)
	})
	answered := make(chan *svclient.Answer, 1)
	go func() { answered <- acme.Get(tk.V31+"/balances", id) }()
	tk.Eventually(t, "a retry", func() bool { return attempts.Load() > 1 })

	revokeAsBank(t, g, id)
	// An attempt that began in time may not have been counted yet.
	time.Sleep(200 * time.Millisecond)
	confirmed := attempts.Load()
	requireRefused(t, g, <-answered, http.StatusForbidden, "consent_revoked")
	require.Equal(t, confirmed, attempts.Load())
}
