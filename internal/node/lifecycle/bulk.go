package lifecycle

import (
	"context"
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
	// Even an empty page confirms that whatever it passed over is revoked.
	batch := Batch{narrows: true}
	err = s.commitHeld(ctx, consent.Amendment{Page: &filter, Urgent: true}, &batch, func(page []*consent.Consent, _ consent.Authorisations) error {
		for _, c := range page {
			record := origin.Record(audit.KindConsent, "")
			// The only refusal is of a consent that has ended, which needs no revoking.
			if version, err := c.Revoke(consent.Change{At: time.Now(), By: origin.Actor, Reason: reason, RecordID: record.ID}); err == nil {
				s.Add(&batch, version, record)
				revoked = append(revoked, c.ID)
			}
		}
		if len(page) > 0 && len(page) == filter.Limit {
			next = page[len(page)-1].ID
		}
		return nil
	})
	if err != nil {
		return nil, "", err
	}
	return revoked, next, nil
}
