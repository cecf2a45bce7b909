package webhook

import (
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/sqlite"
)

const patience = 30 * time.Second

var (
	secret    = "whsec_" + base64.StdEncoding.EncodeToString([]byte(strings.Repeat("k", 32)))
	oldSecret = "whsec_" + base64.StdEncoding.EncodeToString([]byte(strings.Repeat("o", 24)))
	quiet     = slog.New(slog.DiscardHandler)
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func waiting(id string, at time.Time) *consent.Consent {
	return consent.New(id, "SAMA", "singleview", consent.Owner{Client: "acme", User: "alice"},
		consent.Terms{ExpiresAt: at.Add(48 * time.Hour)}, consent.Change{At: at})
}

func revoked(id string, at time.Time) *consent.Consent {
	return must(waiting(id, at).Revoke(consent.Change{At: at}))
}

// rig is a sender on a real outbox.
type rig struct {
	t       *testing.T
	sender  *Sender
	store   *sqlite.Store
	records chan *audit.Record
}

func newRig(t *testing.T, urls ...string) *rig {
	var endpoints []Endpoint
	for _, url := range urls {
		endpoints = append(endpoints, Endpoint{URL: url, Secret: secret + " " + oldSecret + "\r\n"})
	}
	r := &rig{t, must(New(endpoints, quiet)), must(sqlite.Open(t.Context(), filepath.Join(t.TempDir(), "c.db"))), make(chan *audit.Record, 200)}
	r.sender.timing = timing{poll: 5 * time.Millisecond, firstRetry: time.Millisecond}
	t.Cleanup(func() { assert.NoError(t, r.store.Close()) })
	return r
}

func (r *rig) start() (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	running.Go(func() { r.sender.Run(ctx, r.store, func(record *audit.Record) { r.records <- record }) })
	stop = func() { cancel(); running.Wait() }
	r.t.Cleanup(stop)
	return stop
}

func (r *rig) commit(events ...consent.Event) {
	require.NoError(r.t, r.store.Commit(r.t.Context(), consent.Commit{Events: events}))
	r.sender.Wake()
}

func receive[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(patience):
		t.Fatal("nothing arrived")
	}
	return value
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestMistakesAreNamedWithoutSecrets(t *testing.T) {
	good := Endpoint{URL: "https://tpp.example/hunter2", Secret: secret}
	for want, endpoint := range map[string]Endpoint{
		"webhook 2: plain http":     {URL: "http://tpp.example/hunter2", Secret: secret},
		"needs a secret":            {URL: "https://tpp.example"},
		"at least 24 bytes":         {URL: "https://tpp.example", Secret: "whsec_hunter22"},
		`unknown event "cancelled"`: {URL: "https://tpp.example", Secret: secret, Events: []string{"cancelled"}},
		"CA file":                   {URL: "https://tpp.example", Secret: secret, CAFile: filepath.Join(t.TempDir(), "none")},
		"the same URL as webhook 1": good,
	} {
		_, err := New([]Endpoint{good, endpoint}, quiet)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestEachChangeHasItsEvent(t *testing.T) {
	sender := must(New([]Endpoint{
		{URL: "https://all.example", Secret: secret},
		{URL: "https://ends.example", Secret: secret, Clients: []string{"acme"}, Events: []string{"revoked", "consent.expired"}},
		{URL: "https://other.example", Secret: secret, Clients: []string{"other"}},
	}, quiet))
	noon := time.Date(2030, 1, 2, 12, 0, 0, 0, time.UTC)
	now, late := consent.Change{At: noon, Reason: "private"}, consent.Change{At: noon.AddDate(0, 1, 0)}
	created := waiting("c1", noon)
	live := must(created.Authorise("private", consent.AccountsOf("private"), now))
	assert.Empty(t, sender.Events(created))
	for c, want := range map[*consent.Consent]string{
		live:                             "consent.authorised all",
		must(created.Reject(now)):        "consent.rejected all",
		must(created.Lapse(late)):        "consent.rejected all",
		must(live.Refresh(late.At, now)): "consent.refreshed all",
		must(live.Revoke(now)):           "consent.revoked all ends",
		must(live.Delete(now)):           "consent.revoked all ends",
		must(live.Lapse(late)):           "consent.expired all ends",
	} {
		events := sender.Events(c)
		got := gjson.GetBytes(events[0].Body, "type").Str
		for _, event := range events {
			got += " " + strings.Split(event.Endpoint, ".")[0]
			assert.NotContains(t, string(event.Body), "private")
		}
		assert.Equal(t, want, got)
	}
	_, example, _ := strings.Cut(string(must(os.ReadFile("../../../docs/webhooks.md"))), "```json")
	example, _, _ = strings.Cut(example, "```")
	assert.JSONEq(t, example, string(sender.Events(must(live.Lapse(late)))[0].Body))
}

func TestRetriesUntilDeliveredAndSignsEachAttempt(t *testing.T) {
	statuses := []int{http.StatusInternalServerError, http.StatusTemporaryRedirect, http.StatusServiceUnavailable, http.StatusNoContent}
	ids := make(chan string, 9)
	r := newRig(t, serve(t, func(w http.ResponseWriter, request *http.Request) {
		body := must(io.ReadAll(request.Body))
		assert.Equal(t, "/hunter2", request.URL.Path, "a redirect is not followed")
		for _, key := range []string{secret, oldSecret} {
			assert.NoError(t, must(standardwebhooks.NewWebhook(key)).Verify(body, request.Header))
		}
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(statuses[len(ids)])
		ids <- request.Header.Get("Webhook-Id")
	})+"/hunter2")
	stop := r.start()
	event := r.sender.Events(revoked("c1", time.Now()))[0]
	r.commit(event)

	record := receive(t, r.records)
	stop()
	assert.Equal(t, "deliver c1 acme 204", fmt.Sprint(record.Action, " ", record.ConsentID, " ", record.Client, " ", record.UpstreamStatus))
	assert.NotContains(t, fmt.Sprint(record), "hunter2")
	for range statuses {
		assert.Equal(t, event.ID, receive(t, ids))
	}
	assert.Empty(t, must(r.store.WaitingEvents(t.Context())))
}

func TestSilentEndpointHoldsUpNoOtherAndLosesNothing(t *testing.T) {
	var delivered atomic.Int32
	r := newRig(t,
		serve(t, func(_ http.ResponseWriter, request *http.Request) {
			must(io.ReadAll(request.Body))
			<-request.Context().Done()
		}),
		serve(t, func(http.ResponseWriter, *http.Request) { delivered.Add(1) }))
	const count = 3 * inFlight
	for i := range count {
		r.commit(r.sender.Events(revoked(fmt.Sprint("c", i), time.Now()))...)
	}
	stopOne, stopOther := r.start(), r.start()
	for range count {
		assert.Equal(t, "deliver", receive(t, r.records).Action)
	}
	stopOne()
	stopOther()
	assert.EqualValues(t, count, delivered.Load(), "two senders share the work")
	assert.Len(t, must(r.store.ClaimEvents(t.Context(), r.sender.targets[0].name, time.Now().Add(time.Second), lease, 99)), count,
		"a sender that stops gives its events back")
}

func TestRetryAfterIsKept(t *testing.T) {
	asked := make(chan bool, 9)
	r := newRig(t, serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "1800")
		w.WriteHeader(http.StatusTooManyRequests)
		asked <- true
	}))
	r.commit(r.sender.Events(revoked("c1", time.Now()))...)
	stop := r.start()
	receive(t, asked)
	stop()
	due := func(after time.Duration) []consent.Event {
		return must(r.store.ClaimEvents(t.Context(), r.sender.targets[0].name, time.Now().Add(after), lease, 9))
	}
	assert.Empty(t, due(25*time.Minute))
	assert.Len(t, due(31*time.Minute), 1)
}

func TestAbandonsOnTheRecordAfterAWeekOfTrying(t *testing.T) {
	var attempts atomic.Int32
	r := newRig(t, serve(t, func(w http.ResponseWriter, _ *http.Request) {
		attempts.Add(1)
		w.WriteHeader(http.StatusBadRequest)
	}))
	r.commit(r.sender.Events(revoked("old", time.Now().Add(-giveUpAge)))...)
	stop := r.start()
	record := receive(t, r.records)
	stop()
	assert.Equal(t, "abandon", record.Action)
	assert.Contains(t, record.Message, "answered 400")
	assert.EqualValues(t, giveUpAttempts, attempts.Load())
	assert.Empty(t, must(r.store.WaitingEvents(t.Context())))
}

func TestEventsOfARemovedEndpointWaitAWeek(t *testing.T) {
	removed := must(New([]Endpoint{{URL: "https://removed.example", Secret: secret}}, quiet))
	r := newRig(t)
	recent := removed.Events(revoked("recent", time.Now().Add(-time.Hour)))[0]
	r.commit(recent, removed.Events(revoked("old", time.Now().Add(-giveUpAge)))[0])
	r.start()
	record := receive(t, r.records)
	assert.Equal(t, "abandon old", record.Action+" "+record.ConsentID)
	require.Eventually(t, func() bool { return must(r.store.WaitingEvents(t.Context()))[recent.Endpoint] == 1 }, patience, 5*time.Millisecond)
}

func TestAnEndpointHearsOnlyOfItsBanks(t *testing.T) {
	known := []string{"SAMA", "ANB"}
	for bank, events := range map[string]int{"SAMA": 1, "ANB": 0} {
		sender := must(New([]Endpoint{{URL: "https://bank.example", Secret: secret, Banks: []string{bank}, KnownBanks: known}}, quiet))
		assert.Len(t, sender.Events(revoked("c1", time.Now())), events, bank)
	}
	_, err := New([]Endpoint{{URL: "https://bank.example", Secret: secret, Banks: []string{"sama"}, KnownBanks: known}}, quiet)
	assert.ErrorContains(t, err, `unknown bank "sama"`)
}
