package lifecycle

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/consentgate/consentgate/consent"
)

const replacedReason = "Replaced by a newer recurring consent of the same client and customer."

// endReplaced leaves in force only the last authorised of the exclusive consents that c's owner has of its customer. So two
// authorisations that race agree on which stands, and a bank that hears of a failure here mends it by authorising again.
func (s *Service) endReplaced(ctx context.Context, origin Origin, c *consent.Consent) error {
	ctx = context.WithoutCancel(ctx)
	filter := consent.Filter{Bank: c.Bank, Client: c.Owner.Client, Customer: c.Customer}
	filter.Statuses = []consent.Status{consent.Authorised}
	isRival := func(other *consent.Consent) bool {
		status, _ := other.StatusAt(time.Now())
		return other.Exclusive && other.Owner == c.Owner && status == consent.Authorised
	}
	var ids []string
	err := consent.Each(ctx, s.Store, filter, func(other *consent.Consent) error {
		if isRival(other) {
			ids = append(ids, other.ID)
		}
		return nil
	})
	if err != nil || len(ids) < 2 {
		return StoreError(err)
	}
	var batch Batch
	fill := func(locked []*consent.Consent, _ consent.Authorisations) error {
		rivals := slices.DeleteFunc(slices.Clone(locked), func(other *consent.Consent) bool { return !isRival(other) })
		slices.SortFunc(rivals, func(a, b *consent.Consent) int {
			return cmp.Or(b.AuthorisedAt.Compare(a.AuthorisedAt), b.CreatedAt.Compare(a.CreatedAt), cmp.Compare(a.ID, b.ID))
		})
		for _, former := range rivals[min(1, len(rivals)):] {
			// It counts as given up by its client, who asked for the newer one.
			if _, err := s.addStep(&batch, &origin, former, replacedReason, (*consent.Consent).Delete); err != nil {
				return err
			}
		}
		return nil
	}
	return s.commitLocked(ctx, consent.Amendment{IDs: ids, Urgent: true}, &batch, fill)
}
