package lifecycle

import (
	"context"
	"errors"
	"time"

	"github.com/consentgate/consentgate/consent"
)

const (
	retentionReason = "The retention period has passed."
	// retentionPlace is the ticket that says where the round goes on, whatever reloads or restarts meanwhile.
	retentionPlace = "retention goes on after"
	// scrubRest is how many times the length of a scrub passes before the upkeep reads the whole store for another.
	scrubRest = 500
)

// eraseExpired goes round the store a page at a time, so that its cost does not grow with the store.
func (s *Service) eraseExpired(ctx context.Context, now time.Time) error {
	if s.Retention == 0 {
		return nil
	}
	place, err := s.Store.Ticket(ctx, retentionPlace, now)
	if err != nil && !errors.Is(err, consent.ErrNotFound) {
		return StoreError(err)
	}
	sweep := erasure{
		origin: Origin{Start: time.Now(), Actor: "clock"}, reason: retentionReason,
		due: func(c *consent.Consent) bool { return c.Ended() && now.Sub(c.StatusUpdatedAt) >= s.Retention },
	}
	after := string(place)
	// It hurries while it finds work, but leaves the rest of the upkeep its turn.
	for start := time.Now(); time.Since(start) < time.Second; {
		var done Erased
		if err := s.erasePage(ctx, sweep, consent.Filter{After: after}, &done); err != nil {
			return err
		}
		after = done.Next
		if len(done.Erased) == 0 || after == "" {
			break
		}
	}
	if after == string(place) {
		return nil
	}
	return StoreError(s.Store.PutTicket(ctx, retentionPlace, []byte(after), consent.Never))
}

// keepScrubbing overwrites what was erased until ctx ends. It runs beside the rest of the upkeep, which cannot wait.
func (s *Service) keepScrubbing(ctx context.Context) {
	for rest := upkeepInterval; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(rest):
		}
		start := time.Now()
		_, err := s.Store.Scrub(ctx)
		rest = min(max(scrubRest*time.Since(start), upkeepInterval), 24*time.Hour)
		if err != nil && ctx.Err() == nil {
			s.Logger.Warn("erased ids could not be overwritten; that will be tried again", "error", err)
			rest = time.Minute
		}
	}
}
