package lifecycle

import (
	"context"
	"errors"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
)

// RevokePage revokes, in one commit, one page of the live consents that match
// filter. It returns their ids and where the next page starts, or "" after the last.
func (s *Service) RevokePage(ctx context.Context, origin Origin, filter consent.Filter, reason string) (revoked []string, next string, err error) {
	if err := CheckReason(reason); err != nil {
		return nil, "", err
	}
	filter.Statuses = []consent.Status{consent.AwaitingAuthorisation, consent.Authorised}
	for range Attempts {
		page, err := s.Store.List(ctx, filter)
		if err != nil || len(page) == 0 {
			return nil, "", StoreError(err)
		}
		var batch Batch
		revoked = nil
		for _, c := range page {
			record := origin.Record(audit.KindConsent, "")
			// The only refusal is of a consent that has lapsed, which needs no revoking.
			if version, err := c.Revoke(consent.Change{At: time.Now(), By: origin.Actor, Reason: reason, RecordID: record.ID}); err == nil {
				s.Add(&batch, version, record)
				revoked = append(revoked, c.ID)
			}
		}
		if err := s.Commit(ctx, &batch); errors.Is(err, consent.ErrConflict) {
			continue
		} else if err != nil {
			return nil, "", err
		}
		if len(page) == filter.Limit {
			next = page[len(page)-1].ID
		}
		return revoked, next, nil
	}
	return nil, "", consent.ErrConflict
}
