package node

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
)

const reapplyBatch = 500

// lostNarrowing returns the version that takes from c what the recorded change took, or nil if c grants no more
// than that change left. It never widens, so records may come in any order, more than once, and unproven.
func lostNarrowing(ctx context.Context, s *lifecycle.Service, c *consent.Consent, record *audit.Record, change consent.Change) (*consent.Consent, error) {
	// The state machine refuses a step only where the consent has ended already, and then nothing is lost.
	var next *consent.Consent
	switch consent.Action(record.Action) {
	case consent.ActionDelete:
		next, _ = c.Delete(change)
	case consent.ActionReject:
		if next, _ = c.Reject(change); next == nil {
			next, _ = c.Revoke(change)
		}
	case consent.ActionRevoke, consent.ActionExpire:
		next, _ = c.Revoke(change)
	case consent.ActionAuthorise:
		return lostAccounts(ctx, s, c, record, change)
	case consent.ActionErase:
		return lostErasure(c, change), nil
	}
	return next, nil
}

// lostErasure returns the next step towards an erased consent: one that is live has to end first.
func lostErasure(c *consent.Consent, change consent.Change) (next *consent.Consent) {
	switch {
	case !c.Ended():
		if next, _ = c.Revoke(change); next == nil {
			next, _ = c.Lapse(change)
		}
	// A client may delete a consent after its erasure, which brings no id back.
	case c.Change.Action != consent.ActionDelete || c.Customer != "":
		next, _ = c.Erase(change)
	}
	return next
}

// lostAccounts is lostNarrowing for an authorisation, which may have left out accounts, or rights on them.
func lostAccounts(ctx context.Context, s *lifecycle.Service, c *consent.Consent, record *audit.Record, change consent.Change) (*consent.Consent, error) {
	kept, narrower := keptBy(record, c, s.Recorder.Pseudonyms)
	if !narrower || c.AuthorisedAt.After(record.End) {
		return nil, nil
	}
	// Times alone do not tell that the customer chose again later, since the nodes' clocks differ.
	history, err := s.Store.History(ctx, c.ID)
	if err != nil || slices.ContainsFunc(history, func(version *consent.Consent) bool { return version.Change.RecordID == record.ID }) {
		return nil, lifecycle.StoreError(err)
	}
	next, _ := c.AuthoriseAccounts(c.Customer, kept, change)
	if next != nil {
		next.AuthorisedAt = c.AuthorisedAt // the customer has approved nothing just now
	}
	return next, nil
}

// keptBy returns the accounts and rights that both c and the recorded authorisation grant, and whether c grants more.
func keptBy(record *audit.Record, c *consent.Consent, pseudonyms *audit.Pseudonyms) (kept []consent.Account, narrower bool) {
	recorded := map[string][]string{}
	for _, entry := range record.Rights {
		pseudonym, permissions, _ := strings.Cut(entry, " ")
		recorded[pseudonym] = strings.Fields(permissions)
	}
	for _, id := range c.Accounts {
		account, pseudonym := c.Account(id), pseudonyms.Account(id)
		had := len(account.Rights)
		if len(recorded) > 0 {
			account.Rights = slices.DeleteFunc(slices.Clone(account.Rights), func(right consent.Right) bool {
				return slices.ContainsFunc(consent.PermissionsOf(right), func(code string) bool { return !slices.Contains(recorded[pseudonym], code) })
			})
		}
		if slices.Contains(record.Accounts, pseudonym) && (had == 0 || len(account.Rights) > 0) {
			kept, narrower = append(kept, account), narrower || len(account.Rights) < had
		}
	}
	return kept, narrower || len(kept) < len(c.Accounts)
}

// reapplier writes lost narrowings to the store, each as a new version with its record.
type reapplier struct {
	changes *lifecycle.Service
	origin  lifecycle.Origin
	batch   lifecycle.Batch
	// pending holds the consents in batch.
	pending map[string]bool
	applied int
}

func (r *reapplier) apply(ctx context.Context, lost *audit.Record) error {
	if r.pending[lost.ConsentID] || len(r.pending) == reapplyBatch {
		if err := r.commit(ctx); err != nil {
			return err
		}
	}
	current, err := r.changes.Store.Get(ctx, lost.ConsentID)
	if errors.Is(err, consent.ErrNotFound) {
		return nil
	} else if err != nil {
		return lifecycle.StoreError(err)
	}
	r.origin.Start = time.Now()
	record := r.origin.Record(audit.KindConsent, "")
	next, err := lostNarrowing(ctx, r.changes, current, lost, consent.Change{
		At: r.origin.Start, By: r.origin.Actor, RecordID: record.ID, Reason: "Applied again after a restore. The first record is " + lost.ID + ".",
	})
	if next == nil {
		return err
	}
	if r.pending[next.ID] = true; next.Change.Action == consent.ActionErase {
		r.changes.AddErasure(&r.batch, current, next, record)
		return nil
	}
	if r.changes.Add(&r.batch, next, record); lost.Action == string(consent.ActionErase) {
		return r.apply(ctx, lost)
	}
	return nil
}

func (r *reapplier) commit(ctx context.Context) error {
	if len(r.pending) == 0 {
		return nil
	}
	if err := r.changes.CommitErasures(ctx, &r.batch); err != nil {
		return err
	}
	r.applied, r.batch = r.applied+len(r.pending), lifecycle.Batch{}
	clear(r.pending)
	return nil
}

// unannounced makes no webhook event: a change that is applied again had its event the first time.
type unannounced struct{}

func (unannounced) Events(*consent.Consent) []consent.Event { return nil }
func (unannounced) Wake()                                   {}
