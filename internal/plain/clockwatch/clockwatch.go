// Package clockwatch tells work that cannot be undone whether the wall clock is to be believed.
package clockwatch

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/consentgate/consentgate/internal/plain/durable"
	"github.com/consentgate/consentgate/internal/plain/textfile"
)

const (
	// tolerance is how far wall and monotonic time may part.
	tolerance = time.Minute
	// downtime is how long a process may have been away: no monotonic clock spans a restart.
	downtime = 24 * time.Hour
	// settling is the least time for which a step must stand.
	settling     = 10 * time.Minute
	saveInterval = time.Minute
)

// Watch compares the wall clock with the monotonic one. After a step it doubts the wall clock until that is
// set right, or the step has stood for as long as it was large, or an operator deletes the watch's file.
// So a suspended machine recovers by itself, and a jump of a year does not. It is safe for concurrent use.
type Watch struct {
	file string
	log  *slog.Logger
	read func() (wall time.Time, running time.Duration)

	mu sync.Mutex
	// former is the timeline that was believed before, so that a clock which was wrong for long can still be set right.
	believed, former timeline
	// doubted is the timeline that the clock has been on since the running time doubtedSince, if it is in doubt.
	doubted      timeline
	doubtedSince time.Duration
	saved        bool
	saveDue      time.Duration
}

// timeline is the wall time at which the running time was zero, or up to slack before it.
type timeline struct {
	zero  time.Time
	slack time.Duration
}

func (t timeline) holds(zero time.Time) bool {
	return zero.After(t.zero.Add(-tolerance)) && zero.Before(t.zero.Add(tolerance+t.slack))
}

// New returns a watch that keeps the time it believes in file, for the next start. The file may be "".
func New(file string, log *slog.Logger) *Watch {
	start := time.Now()
	return newWatch(file, log, func() (time.Time, time.Duration) {
		now := time.Now()
		return now, now.Sub(start)
	})
}

func newWatch(file string, log *slog.Logger, read func() (time.Time, time.Duration)) *Watch {
	wall, running := read()
	w := &Watch{file: file, log: log, read: read, believed: timeline{zero: wall.Round(0).Add(-running)}}
	text, _ := textfile.Read(file, 1<<10) // without it, there is only the clock to go by
	if last, err := time.Parse(time.RFC3339, strings.TrimSpace(string(text))); err == nil {
		w.believed, w.saved = timeline{zero: last.Add(-running), slack: downtime}, true
	}
	return w
}

// Now returns the time, and an error if it is in doubt.
func (w *Watch) Now() (time.Time, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	wall, running := w.read()
	shown := timeline{zero: wall.Round(0).Add(-running)}
	err := w.judge(shown, running)
	if w.file != "" && running >= w.saveDue {
		believed := w.believed.zero.Add(running).UTC().Format(time.RFC3339)
		// On a full disk the older time stays, which errs towards doubt.
		w.saved = durable.WriteFile(w.file, []byte(believed+"\n"), 0o600) == nil || w.saved
		w.saveDue = running + saveInterval
	}
	return wall, err
}

func (w *Watch) judge(shown timeline, running time.Duration) error {
	inDoubt := !w.doubted.zero.IsZero()
	step := shown.zero.Sub(w.believed.zero).Round(time.Second)
	wait := max(step, settling)
	switch {
	case w.believed.holds(shown.zero):
		if w.believed.slack > 0 {
			w.believed = shown
		}
	case w.former.holds(shown.zero), w.doubted.holds(shown.zero) && (running-w.doubtedSince >= wait || w.fileDeleted()):
		w.believed, w.former, w.saveDue = shown, w.believed, 0
	default:
		err := w.doubt(step, wait)
		if !w.doubted.holds(shown.zero) {
			w.doubted, w.doubtedSince = shown, running
			w.log.Error("THE CLOCK HAS JUMPED: work that cannot be undone is paused", "error", err)
		}
		return err
	}
	if w.doubted = (timeline{}); inDoubt {
		w.log.Warn("the clock is believed again: paused work resumes")
	}
	return nil
}

func (w *Watch) fileDeleted() bool {
	_, err := os.Stat(w.file)
	return w.saved && errors.Is(err, fs.ErrNotExist)
}

func (w *Watch) doubt(step, wait time.Duration) error {
	direction, remedy := "ahead of", ""
	if step < 0 {
		direction = "behind"
	}
	if w.file != "" {
		remedy = ", or delete " + w.file
	}
	return fmt.Errorf("the clock is %s %s the time that was expected: set it right; if it is right, let it stand for %s%s", step.Abs(), direction, wait, remedy)
}
