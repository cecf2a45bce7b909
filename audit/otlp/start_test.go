package otlp

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// instant returns a time that is later, to the millisecond, than every record so far.
func instant() time.Time {
	time.Sleep(2 * time.Millisecond)
	return time.Now()
}

func TestStartingFromNowSkipsOnlyOnce(t *testing.T) {
	t.Parallel()
	c, dir := newCollector(t, protocolProtobuf), t.TempDir()
	journal := openJournal(t, dir)
	write(t, journal, "old", 300)
	instant()
	c.config.StartAt = "now"
	f, stop := start(t, c.config, journal)
	want := write(t, journal, "new", 3)
	await(t, f, drained)
	stop()

	want = append(want, write(t, journal, "while away", 2)...)
	require.NoError(t, journal.Close())
	instant()
	f, _ = start(t, c.config, openJournal(t, dir))
	await(t, f, drained)
	got, _ := c.taken()
	assert.Equal(t, want, got)
}

func TestATimeSkipsABacklogThatIsRefusedAndNeverGoesBack(t *testing.T) {
	t.Parallel()
	c, journal := newCollector(t, protocolProtobuf), openJournal(t, t.TempDir())
	c.answer(func(consents []string) verdict {
		if slices.ContainsFunc(consents, func(id string) bool { return strings.HasPrefix(id, "old") }) {
			return verdict{status: http.StatusBadRequest}
		}
		return verdict{}
	})
	write(t, journal, "old", 3*maxSuspects)
	cut := instant().Format(time.RFC3339Nano)
	want := write(t, journal, "new", 3)
	f, stop := start(t, c.config, journal)
	await(t, f, func(s Stats) bool { return s.Failures > 0 })
	stop()
	require.ErrorContains(t, f.Stats().Err, "start_at")

	for _, c.config.StartAt = range []string{cut, cut, "2001-01-01T00:00:00Z"} {
		want = append(want, write(t, journal, "later", 1)...)
		f, stop = start(t, c.config, journal)
		await(t, f, drained)
		stop()
	}
	got, _ := c.taken()
	assert.Equal(t, want, got)
}
