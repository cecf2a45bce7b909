package otlp

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
)

func openJournal(t *testing.T, dir string) *audit.Journal {
	journal := must(audit.Open(audit.Options{Dir: filepath.Join(dir, "audit"), KeyDir: filepath.Join(dir, "keys"), Node: "n1", Logger: quiet}))
	t.Cleanup(func() { assert.NoError(t, journal.Close()) })
	return journal
}

// write appends a record for each of count new consents, and returns their ids.
func write(t *testing.T, journal *audit.Journal, prefix string, count int) (consents []string) {
	var records []*audit.Record
	for i := range count {
		consents = append(consents, fmt.Sprint(prefix, i))
		records = append(records, &audit.Record{Kind: audit.KindDecision, Action: "read", ConsentID: consents[i]})
	}
	require.NoError(t, journal.Append(records...))
	return consents
}

func start(t *testing.T, config Config, journal *audit.Journal) (f *Forwarder, stop func()) {
	f = must(New(config, variables(), quiet))
	for _, s := range f.streams {
		s.firstRetry = time.Millisecond
	}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { f.Run(ctx, journal) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return f, stop
}

func await(t *testing.T, f *Forwarder, reached func(Stats) bool) {
	t.Helper()
	require.Eventually(t, func() bool { return reached(f.Stats()) }, 30*time.Second, 2*time.Millisecond)
}

func drained(s Stats) bool { return s.Sent > 0 && s.Lag == 0 }

func eachProtocol(t *testing.T, test func(t *testing.T, c *collector)) {
	t.Parallel()
	for _, protocol := range []string{protocolProtobuf, protocolJSON, protocolGRPC} {
		t.Run(protocol, func(t *testing.T) { test(t, newCollector(t, protocol)) })
	}
}

func TestResumesFromItsCursorAndSendsCheckpoints(t *testing.T) {
	eachProtocol(t, func(t *testing.T, c *collector) {
		dir := t.TempDir()
		journal := openJournal(t, dir)
		want := write(t, journal, "first", batchRecords+5)
		f, stop := start(t, c.config, journal)
		await(t, f, drained)
		stop()
		want = append(want, write(t, journal, "second", 3)...)
		require.NoError(t, journal.Close())

		c.config.Compression = "gzip"
		f, _ = start(t, c.config, openJournal(t, dir))
		await(t, f, drained)
		got, checkpoints := c.taken()
		assert.Equal(t, want, got)
		assert.Positive(t, checkpoints)
	})
}

func TestStandingRefusalKeepsTheBacklog(t *testing.T) {
	eachProtocol(t, func(t *testing.T, c *collector) {
		journal := openJournal(t, t.TempDir())
		want := write(t, journal, "c", 40)
		for status := range grpcCodes {
			c.answer(func([]string) verdict { return verdict{status: status} })
			f, stop := start(t, c.config, journal)
			await(t, f, func(s Stats) bool { return s.Failures >= 2 })
			stop()
			assert.EqualValues(t, len(want), f.Stats().Lag, status)
			assert.Error(t, f.Stats().Err)
		}
		f, _ := start(t, c.config, journal)
		await(t, f, func(s Stats) bool { return s.Failures > 0 })
		c.answer(nil)
		await(t, f, func(s Stats) bool { return drained(s) && s.Err == nil })
		got, _ := c.taken()
		assert.Equal(t, want, got)
	})
}

func TestDropsOnlyTheRecordsAtFault(t *testing.T) {
	eachProtocol(t, func(t *testing.T, c *collector) {
		bad := func(id string) bool { return id == "c0" || id == "c17" || id == "c39" }
		c.answer(func(consents []string) verdict {
			if len(consents) > 12 {
				return verdict{status: http.StatusRequestEntityTooLarge}
			}
			if slices.ContainsFunc(consents, bad) {
				return verdict{status: http.StatusBadRequest}
			}
			return verdict{}
		})
		journal := openJournal(t, t.TempDir())
		want := write(t, journal, "c", 40)
		f, _ := start(t, c.config, journal)
		await(t, f, func(s Stats) bool { return s.Rejected >= 2 })
		want = append(want, write(t, journal, "later", 1)...)
		await(t, f, drained)
		got, _ := c.taken()
		assert.Equal(t, slices.DeleteFunc(want, bad), slices.Compact(got))
		assert.EqualValues(t, 3, f.Stats().Rejected)
	})
}

func TestWaitsAsAsked(t *testing.T) {
	eachProtocol(t, func(t *testing.T, c *collector) {
		var asked []time.Time
		c.answer(func([]string) verdict {
			if asked = append(asked, time.Now()); len(asked) == 1 {
				return verdict{status: http.StatusTooManyRequests, wait: time.Second}
			}
			return verdict{}
		})
		journal := openJournal(t, t.TempDir())
		want := write(t, journal, "c", 5)
		f, stop := start(t, c.config, journal)
		await(t, f, drained)
		stop()
		got, _ := c.taken()
		assert.Equal(t, want, got)
		assert.GreaterOrEqual(t, asked[1].Sub(asked[0]), time.Second)
	})
}

func TestOtherServersAreNotTakenForACollector(t *testing.T) {
	t.Parallel()
	for want, handler := range map[string]http.HandlerFunc{
		"web page":         func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>Sign in</html>") },
		"not from an OTLP": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "OK") },
		"answered 302":     func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/login", http.StatusFound) },
	} {
		server := httptest.NewServer(handler)
		t.Cleanup(server.Close)
		journal := openJournal(t, t.TempDir())
		write(t, journal, "c", 1)
		f, _ := start(t, Config{Endpoint: server.URL}, journal)
		await(t, f, func(s Stats) bool { return s.Err != nil })
		assert.ErrorContains(t, f.Stats().Err, want)
		assert.EqualValues(t, 1, f.Stats().Lag)
	}
}
