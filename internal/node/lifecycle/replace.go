package lifecycle

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
)

const replacedReason = "Replaced by a newer recurring consent of the same client and customer."

// endReplaced leaves in force only the last authorised of the exclusive consents that c's owner has of its customer. So two
// authorisations that race agree on which stands, and a bank that hears of a failure here mends it by authorising again.
func (s *Service) endReplaced(ctx context.Context, origin Origin, c *consent.Consent) error {
	ctx = context.WithoutCancel(ctx)
	filter := consent.Filter{Bank: c.Bank, Client: c.Owner.Client, Customer: c.Customer, Statuses: []consent.Status{consent.Authorised}, Limit: 1000}
	isRival := func(other *consent.Consent) bool {
		status, _ := other.StatusAt(time.Now())
		return other.Exclusive && other.Owner == c.Owner && status == consent.Authorised
	}
	var ids []string
	for more := true; more; {
		page, err := s.Store.List(ctx, filter)
		if err != nil {
			return StoreError(err)
		}
		for _, other := range page {
			if filter.After = other.ID; isRival(other) {
				ids = append(ids, other.ID)
			}
		}
		more = len(page) == filter.Limit
	}
	if len(ids) < 2 {
		return nil
	}
	var batch Batch
	return s.commitHeld(ctx, consent.Amendment{IDs: ids, Urgent: true}, &batch, func(held []*consent.Consent, _ consent.Authorisations) error {
		rivals := slices.DeleteFunc(slices.Clone(held), func(other *consent.Consent) bool { return !isRival(other) })
		slices.SortFunc(rivals, func(a, b *consent.Consent) int {
			return cmp.Or(b.AuthorisedAt.Compare(a.AuthorisedAt), b.CreatedAt.Compare(a.CreatedAt), cmp.Compare(a.ID, b.ID))
		})
		for _, former := range rivals[min(1, len(rivals)):] {
			record := origin.Record(audit.KindConsent, "")
			// It counts as given up by its client, who asked for the newer one.
			next, err := former.Delete(consent.Change{At: time.Now(), By: origin.Actor, Reason: replacedReason, RecordID: record.ID})
			if err != nil {
				return err
			}
			s.Add(&batch, next, record)
			s.follow(&batch, former, next)
		}
		return nil
	})
}
