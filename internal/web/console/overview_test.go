package console

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestOverviewCountsAndLeadsToWhatItCounted(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	require.Contains(t, w.page(""), "No calls in this period")
	w.forget()
	c := w.liveConsent(1)
	w.propose(2, time.Now(), time.Now().Add(oneDay))
	w.grant(3, time.Now(), time.Now().Add(30*oneDay))
	require.NoError(t, w.Recorder.Append(w.decide(c, "offers", "acc-1", time.Now().Add(-3*oneDay))))
	for _, resource := range []string{"balances", "balances", "transactions", "offers"} {
		w.read(c, resource)
	}
	page := w.page("?period=24h")
	for _, figure := range []string{
		"Calls 7 6 served", "Refused 1 14.3% of calls", "Failed 0 ", "Answers trimmed 1 ", "Permission missing 1 ", "budgetly 6 1 0 ", "Credits or debits not consented to 9 ",
		"Authorised 2 Awaiting customer 1 ", "1 consent, soonest first", "Asia/Riyadh (UTC+03:00)",
	} {
		require.Contains(t, textOf(page), figure)
	}
	require.Contains(t, textOf(w.page(linkTo(page, "Permission missing"))), " 1 record ")
	require.Contains(t, textOf(w.page("?period=7d")), "Calls 8 ")

	w.liveConsent(4)
	w.stock.latest.At = time.Now().Add(patience)
	require.Contains(t, textOf(w.page("")), "Authorised 2 ", "the store is not counted for every look")
	w.stock.latest.At = time.Now().Add(-patience)
	require.Contains(t, textOf(w.page("")), "Authorised 3 ")
}

func TestPagesOutliveTheStore(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c := w.liveConsent(1)
	require.NoError(t, w.Store.Close())
	require.Contains(t, w.page(""), "The consent store cannot be read")
	require.Regexp(t, "(?s)The consent store cannot be read.*Consent authorised", w.page("consent?id="+c.ID))
}

func TestOverviewReportsAnEditedTrail(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.read(w.liveConsent(1), "offers")
	records := w.Journal.Stats().Records
	w.await(func() bool { return w.Journal.Stats().Signed >= records })
	require.Zero(t, w.verifier.latest(), "nothing is verified until someone looks")
	w.page("")
	w.verifier.running.Wait()
	require.Contains(t, w.page(""), "The trail verifies")

	segments, err := filepath.Glob(filepath.Join(w.Journal.Dir(), "*.jsonl"))
	require.NoError(t, err)
	require.Len(t, segments, 1)
	content, err := os.ReadFile(segments[0])
	require.NoError(t, err)
	segment, err := os.OpenFile(segments[0], os.O_WRONLY, 0)
	require.NoError(t, err)
	defer segment.Close()
	_, err = segment.WriteAt([]byte("204"), int64(bytes.Index(content, []byte("203.0.113.24"))))
	require.NoError(t, err)
	w.verifyAgain()
	require.Contains(t, w.page(""), "The trail does not verify")
}
