package lifecycle

import (
	"context"
	"errors"
	"slices"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
)

// commitHeld is Commit for a batch that fill makes while the store holds the consents, so that no request can get there first.
func (s *Service) commitHeld(ctx context.Context, amendment consent.Amendment, batch *Batch, fill func([]*consent.Consent, consent.Authorisations) error) error {
	return s.write(ctx, batch, func(ctx context.Context) (commit consent.Commit, err error) {
		var refused error
		amendment.Decide = func(held []*consent.Consent, earlier consent.Authorisations) (consent.Commit, error) {
			if refused = fill(held, earlier); refused == nil {
				commit, refused = s.prepare(batch)
			}
			return commit, refused
		}
		err = s.amend(ctx, amendment)
		if refused != nil {
			return commit, refused
		}
		return commit, StoreError(err)
	})
}

// amend falls back on version numbers in a store that cannot hold consents.
func (s *Service) amend(ctx context.Context, amendment consent.Amendment) (err error) {
	if store, ok := s.Store.(consent.Amender); ok {
		return store.Amend(ctx, amendment)
	}
	var current []*consent.Consent
	if amendment.Page != nil {
		if current, err = s.Store.List(ctx, *amendment.Page); err != nil {
			return err
		}
	}
	for _, id := range amendment.IDs {
		c, err := s.Store.Get(ctx, id)
		if errors.Is(err, consent.ErrNotFound) {
			continue
		} else if err != nil {
			return err
		}
		current = append(current, c)
	}
	commit, err := amendment.Decide(current, func(c *consent.Consent) ([]*consent.Consent, error) { return s.Store.History(ctx, c.ID) })
	if err != nil {
		return err
	}
	return s.Store.Commit(ctx, commit)
}

// deletion is a client's delete, and the version on which the policy allowed it.
type deletion struct {
	allowedOn *consent.Consent
	change    consent.Change
	record    *audit.Record
}

// AddDelete is Add for next, a client's delete of current. Commit applies it to
// the newest version, however often the consent is refreshed meanwhile.
func (s *Service) AddDelete(batch *Batch, current, next *consent.Consent, record *audit.Record) {
	batch.deletions = append(batch.deletions, deletion{current, next.Change, record})
	batch.Records = append(batch.Records, record)
}

func (s *Service) commitDeletions(ctx context.Context, batch *Batch) error {
	var ids []string
	for _, d := range batch.deletions {
		ids = append(ids, d.allowedOn.ID)
	}
	return s.commitHeld(ctx, consent.Amendment{IDs: ids}, batch, func(held []*consent.Consent, _ consent.Authorisations) error {
		for _, d := range batch.deletions {
			at := slices.IndexFunc(held, func(c *consent.Consent) bool { return c.ID == d.allowedOn.ID })
			// The policy must see a new status. That cannot go on for long: a status never comes back.
			if at < 0 || held[at].Status != d.allowedOn.Status || held[at].Deleted {
				return consent.ErrConflict
			}
			current := held[at]
			if d.change.At.Before(current.Change.At) && current.Version != d.allowedOn.Version {
				d.change.At = current.Change.At
			}
			next, err := current.Delete(d.change)
			if err != nil {
				return err
			}
			s.addVersion(batch, next, d.record)
			s.follow(batch, current, next)
		}
		return nil
	})
}

// follow makes the batch wait if next narrows current, or confirms a narrowing that may be under way.
func (s *Service) follow(batch *Batch, current, next *consent.Consent) {
	s.Show(batch, current)
	batch.narrows = batch.narrows || next.Narrows(current)
	batch.shown = append(batch.shown, next)
}
