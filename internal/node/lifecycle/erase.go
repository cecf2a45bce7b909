package lifecycle

import (
	"context"
	"errors"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
)

const (
	// erasePage is how many consents are looked at in one step.
	erasePage = 500
	// scrubRest is how many times the length of a scrub passes before the upkeep makes writes wait for another.
	scrubRest = 500
)

var errCannotErase = errors.New("this kind of store cannot erase")

// Erasure is what one step of a customer's erasure did.
type Erasure struct {
	// Erased consents have lost their ids. Live ones are left as they are.
	Erased, Live []string
	// Next is where the next page starts, or "" after the last.
	Next string
}

// ErasePage erases, in one commit, the ended consents in one page of those that match filter.
func (s *Service) ErasePage(ctx context.Context, origin Origin, filter consent.Filter, reason string) (Erasure, error) {
	if err := CheckReason(reason); err != nil {
		return Erasure{}, err
	}
	for range Attempts {
		done, err := s.erasePage(ctx, origin, filter, reason, func(*consent.Consent) bool { return true })
		if !errors.Is(err, consent.ErrConflict) {
			return done, err
		}
	}
	return Erasure{}, consent.ErrConflict
}

func (s *Service) erasePage(ctx context.Context, origin Origin, filter consent.Filter, reason string, due func(*consent.Consent) bool) (done Erasure, err error) {
	filter.Limit = erasePage
	page, err := s.Store.List(ctx, filter)
	if err != nil {
		return done, StoreError(err)
	}
	if len(page) == filter.Limit {
		done.Next = page[len(page)-1].ID
	}
	var batch Batch
	now := time.Now()
	for _, c := range page {
		if !due(c) {
			continue
		}
		if status, _ := c.StatusAt(now); status != c.Status {
			if c, err = s.addLapse(&batch, c, now); err != nil {
				return done, err
			}
		}
		record := origin.Record(audit.KindConsent, "")
		said, err := s.redactAll(ctx, reason, c, page)
		if err != nil {
			return done, err
		}
		if next, err := c.Erase(consent.Change{At: now, By: origin.Actor, Reason: said, RecordID: record.ID}); err == nil {
			s.AddErasure(&batch, c, next, record)
			done.Erased = append(done.Erased, c.ID)
		} else if !c.Ended() {
			done.Live = append(done.Live, c.ID)
		}
	}
	if len(batch.versions) == 0 {
		return done, nil
	}
	return done, s.CommitErasures(ctx, &batch)
}

// redactAll keeps an operator's reason from putting back an id that any of the customer's consents has, or that c ever had.
func (s *Service) redactAll(ctx context.Context, reason string, c *consent.Consent, page []*consent.Consent) (string, error) {
	if reason == "" || reason == retentionReason {
		return reason, nil
	}
	history, err := s.Store.History(ctx, c.ID)
	for _, version := range append(history, page...) {
		reason = s.Recorder.Redact(reason, version)
	}
	return reason, StoreError(err)
}

// AddErasure is Add for next, which erases current. Its record keeps the pseudonym, so that a search for the customer finds it.
func (s *Service) AddErasure(batch *Batch, current, next *consent.Consent, record *audit.Record) {
	s.Add(batch, next, record)
	record.Customer = s.Recorder.Customer(current.Customer)
}

// CommitErasures is Commit for a batch that may have erasures in it.
func (s *Service) CommitErasures(ctx context.Context, batch *Batch) error {
	store, ok := s.Store.(consent.Eraser)
	if !ok {
		return StoreError(errCannotErase)
	}
	return s.write(ctx, batch, func(ctx context.Context) (consent.Commit, error) {
		commit, err := s.prepare(batch)
		if err != nil {
			return commit, err
		}
		return commit, StoreError(store.Erase(ctx, commit))
	})
}

// Scrub overwrites what was erased, and reports whether the store can do that.
func (s *Service) Scrub(ctx context.Context) (bool, error) {
	store, ok := s.Store.(consent.Scrubber)
	if !ok {
		return false, nil
	}
	return true, StoreError(store.Scrub(ctx))
}

const retentionReason = "The retention period has passed."

// retention goes round the store a page at a time, so that its cost does not grow with the store.
type retention struct {
	after     string
	nextScrub time.Time
}

func (r *retention) step(ctx context.Context, s *Service, now time.Time) error {
	// It hurries while it finds work, but leaves the rest of the upkeep its turn.
	for start := time.Now(); s.Retention > 0 && time.Since(start) < time.Second; {
		done, err := s.erasePage(ctx, Origin{Start: time.Now(), Actor: "clock"}, consent.Filter{After: r.after}, retentionReason, func(c *consent.Consent) bool {
			return c.Ended() && now.Sub(c.StatusUpdatedAt) >= s.Retention
		})
		if errors.Is(err, consent.ErrConflict) {
			break // another node is at the same page
		} else if err != nil {
			return err
		}
		if r.after = done.Next; len(done.Erased) == 0 || done.Next == "" {
			break
		}
	}
	start := time.Now()
	if start.Before(r.nextScrub) {
		return nil
	}
	_, err := s.Scrub(ctx)
	r.nextScrub = time.Now().Add(min(scrubRest*time.Since(start), 24*time.Hour))
	return err
}
