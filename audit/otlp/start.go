package otlp

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/plain/isotime"
)

// startingPoint is the time before which records are passed over. The zero value passes over none.
type startingPoint struct {
	at time.Time
	// onlyIfNew spares a saved place. Otherwise "now" would lose the backlog at every restart.
	onlyIfNew bool
}

func parseStart(setting string, now time.Time) (startingPoint, error) {
	switch setting = strings.TrimSpace(setting); strings.ToLower(setting) {
	case "":
		return startingPoint{}, nil
	case "now":
		return startingPoint{at: now, onlyIfNew: true}, nil
	}
	at, err := isotime.Parse(setting, nil)
	if err != nil {
		return startingPoint{}, fmt.Errorf("start_at is %q, and must be now, or a time with its zone such as 2026-01-31T09:00:00Z", setting)
	}
	if at.After(now) {
		return startingPoint{}, fmt.Errorf("start_at is %q, which is in the future", setting)
	}
	return startingPoint{at: at}, nil
}

// open returns the stream's cursor, moved on to the starting point. It never moves one back.
func (s *stream) open(ctx context.Context, journal *audit.Journal) (*audit.Cursor, error) {
	before := journal.Stats()
	lag, saved := before.Lag[s.signal.cursor]
	if s.start.at.IsZero() || s.start.onlyIfNew && saved {
		return journal.Cursor(s.signal.cursor)
	}
	// The search comes first, since a cursor that was opened counts as saved.
	first := before.Records
	own, filter := map[string]int64{journal.Origin(): before.Pruned}, audit.Filter{Since: s.start.at, Limit: 1}
	err := journal.Trail().QueryFrom(ctx, own, filter, func(r *audit.Record) error {
		first = min(first, r.Index)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("finding the record at start_at: %w", err)
	}
	mover, err := journal.Cursor(s.signal.cursor)
	if err != nil {
		return nil, err
	}
	// Closing saves the place at once.
	if err := errors.Join(mover.Commit(audit.Batch{First: first}), mover.Close()); err != nil {
		return nil, err
	}
	place := before.Pruned
	if saved {
		place = before.Records - lag
	}
	if first > place {
		s.logger.Warn("records before start_at are passed over, and stay only in the trail", "from_index", place, "records", first-place)
	}
	return journal.Cursor(s.signal.cursor)
}
