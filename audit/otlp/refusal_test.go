package otlp

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/consentgate/consentgate/audit"
)

// refusals are the ways in which the test's collector turns down a request, for whatever reason.
var refusals = map[string]verdict{
	"rate limit":      {status: http.StatusTooManyRequests},
	"invalid":         {status: http.StatusBadRequest},
	"too large":       {status: http.StatusRequestEntityTooLarge},
	"partial success": {rejected: 1},
}

// requireAllArrive allows for duplicates, since delivery is at least once.
func requireAllArrive(t *testing.T, c *collector, f *Forwarder, want []string) {
	t.Helper()
	await(t, f, drained)
	got, _ := c.taken()
	assert.Zero(t, f.Stats().Rejected)
	require.Equal(t, slices.Sorted(slices.Values(want)), slices.Compact(slices.Sorted(slices.Values(got))))
}

func eachRefusal(t *testing.T, test func(t *testing.T, c *collector, refusal verdict)) {
	t.Parallel()
	for name, refusal := range refusals {
		t.Run(name, func(t *testing.T) {
			eachProtocol(t, func(t *testing.T, c *collector) { test(t, c, refusal) })
		})
	}
}

// The collector gains room for two records with each third request, as a token bucket does with time.
func TestARateLimitLosesNoRecord(t *testing.T) {
	eachRefusal(t, func(t *testing.T, c *collector, refusal verdict) {
		room, requests := 20, 0
		c.answer(func(consents []string) verdict {
			requests++
			if requests%3 == 0 {
				room += 2
			}
			if len(consents) > room {
				return refusal
			}
			room -= len(consents)
			return verdict{}
		})
		journal := openJournal(t, t.TempDir())
		want := write(t, journal, "c", 60)
		f, _ := start(t, c.config, journal)
		requireAllArrive(t, c, f, want)
	})
}

func TestOneBrokenCollectorOfTwoLosesNoRecord(t *testing.T) {
	eachRefusal(t, func(t *testing.T, c *collector, refusal verdict) {
		broken := false
		c.answer(func([]string) verdict {
			broken = !broken
			if broken {
				return refusal
			}
			return verdict{}
		})
		journal := openJournal(t, t.TempDir())
		want := write(t, journal, "c", 20)
		f, _ := start(t, c.config, journal)
		requireAllArrive(t, c, f, want)
	})
}

func TestARecordThatIsRefusedForAWhileArrives(t *testing.T) {
	eachRefusal(t, func(t *testing.T, c *collector, refusal verdict) {
		left := 10
		c.answer(func(consents []string) verdict {
			if left > 0 && slices.Contains(consents, "c1") {
				left--
				return refusal
			}
			return verdict{}
		})
		journal := openJournal(t, t.TempDir())
		want := write(t, journal, "c", 4)
		f, _ := start(t, c.config, journal)
		requireAllArrive(t, c, f, want)
	})
}

func TestARestartDoesNotForgetARefusedRecord(t *testing.T) {
	eachRefusal(t, func(t *testing.T, c *collector, refusal verdict) {
		c.answer(func(consents []string) verdict {
			if slices.Contains(consents, "c3") {
				return refusal
			}
			return verdict{}
		})
		journal := openJournal(t, t.TempDir())
		want := write(t, journal, "c", 4)
		f, stop := start(t, c.config, journal)
		await(t, f, func(s Stats) bool { return s.Failures >= 3 })
		stop()
		assert.EqualValues(t, 1, f.Stats().Lag)

		c.answer(nil)
		f, _ = start(t, c.config, journal)
		requireAllArrive(t, c, f, want)
	})
}

func TestARecordLargerThanABatchDoesNotStopTheRest(t *testing.T) {
	c := newCollector(t, protocolGRPC)
	journal := openJournal(t, t.TempDir())
	// Escapes make its line 3 MB. As protobuf it has 500 KB, which gRPC's own limit refuses.
	bulk := slices.Repeat([]string{strings.Repeat("\x01", 250)}, 1000)
	require.NoError(t, journal.Append(&audit.Record{Kind: audit.KindDecision, Accounts: bulk, Reasons: bulk}))
	want := write(t, journal, "c", 3)
	f, _ := start(t, c.config, journal)
	await(t, f, drained)
	got, _ := c.taken()
	assert.ElementsMatch(t, want, slices.Compact(got))
	assert.EqualValues(t, 1, f.Stats().Rejected)
}

func TestFewStatusesCanBlameARecord(t *testing.T) {
	blamed := func(err error) bool {
		failed, ok := errors.AsType[*failure](err)
		require.True(t, ok)
		return failed.blame == blameRecord
	}
	for code := codes.Canceled; code <= codes.Unauthenticated; code++ {
		assert.Equal(t, code == codes.InvalidArgument, blamed(classify(status.New(code, "RATE_LIMITED"))), code)
	}
	later := http.Header{"Retry-After": {time.Now().Add(time.Minute).UTC().Format(http.TimeFormat)}}
	for code := 300; code < 600; code++ {
		want := code == http.StatusBadRequest || code == http.StatusRequestEntityTooLarge
		assert.Equal(t, want, blamed(refusal(&http.Response{StatusCode: code}, "", nil)), code)
		assert.False(t, blamed(refusal(&http.Response{StatusCode: code, Header: later}, "", nil)), code)
	}
}
