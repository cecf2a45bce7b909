package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

const hookSecret = "whsec_YSBtYWRlLXVwIHNlY3JldCBmb3IgdGhlIHRlc3Rz"

// hookReceiver is a client's endpoint, which checks each signature.
type hookReceiver struct {
	url  string
	down atomic.Bool

	mu       sync.Mutex
	received []string
}

func newHookReceiver(t *testing.T) *hookReceiver {
	verifier, err := standardwebhooks.NewWebhook(hookSecret)
	require.NoError(t, err)
	h := new(hookReceiver)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil || h.down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		assert.NoError(t, verifier.Verify(body, r.Header))
		h.mu.Lock()
		defer h.mu.Unlock()
		h.received = append(h.received, gjson.GetBytes(body, "type").Str+" "+gjson.GetBytes(body, "data.consent_id").Str)
	}))
	t.Cleanup(server.Close)
	h.url = server.URL
	return h
}

func (h *hookReceiver) config(more string) string {
	return fmt.Sprintf("webhook %s {\nsecret %s\n%s\n}", h.url, hookSecret, more)
}

func (h *hookReceiver) events() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.received)
}

func TestWebhooksOutliveAnOutageAndACrash(t *testing.T) {
	t.Parallel()
	hook := newHookReceiver(t)
	hook.down.Store(true)
	g := testkit.Start(t, testkit.Options{App: hook.config("clients " + testkit.Acme)})
	caller, terms := g.Login(testkit.Acme, testkit.Alice), testkit.Terms("ReadAccountsBasic")
	g.Login(testkit.Rival, testkit.Rita).Consent(terms, "a1")
	live, refused := caller.Consent(terms, "a1"), caller.Propose(terms)
	g.AsBank(http.MethodPost, "/consents/"+refused+"/reject", "")
	caller.Batch(singleview.Refresh, svclient.Item{Bank: testkit.Bank, ConsentID: live})
	caller.Batch(singleview.Delete, svclient.Item{Bank: testkit.Bank, ConsentID: live})
	g.Kill()

	hook.down.Store(false)
	g.Start()
	want := []string{"consent.authorised " + live, "consent.rejected " + refused, "consent.refreshed " + live, "consent.revoked " + live}
	testkit.Eventually(t, "the events", func() bool { return len(hook.events()) >= len(want) })
	g.Stop()
	assert.ElementsMatch(t, want, hook.events())
}
