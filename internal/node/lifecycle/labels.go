package lifecycle

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
)

// ActionLabel is that of a record which says, as a JSON list in its message, which labels one account now has. It is
// apart from the record of the change, which its Call names, because the customer may see that one and not this.
const ActionLabel = "label"

// Relabel sets the labels of some of a consent's accounts. It makes no version if they are so already.
func (s *Service) Relabel(ctx context.Context, origin Origin, id string, accounts []consent.Account) (Result, error) {
	step := func(c *consent.Consent, change consent.Change) (*consent.Consent, error) {
		next, err := c.Relabel(accounts, change)
		if errors.Is(err, consent.ErrAccountNotShared) {
			at := slices.IndexFunc(accounts, func(a consent.Account) bool { return !slices.Contains(c.Accounts, a.ID) })
			return nil, fmt.Errorf("%w: accounts[%d] is not one of the consent's accounts", ErrInvalid, at)
		}
		return next, err
	}
	return s.Change(ctx, origin, id, consent.ActionRelabel, "", step)
}

// addLabelRecords lets a restore apply again a change of labels on an account that stays, since that can close it.
func (s *Service) addLabelRecords(batch *Batch, origin *Origin, current, next *consent.Consent) {
	for _, account := range next.AllAccounts() {
		stays := slices.Contains(current.Accounts, account.ID)
		if !stays || slices.Equal(account.Labels, current.Account(account.ID).Labels) {
			continue
		}
		labels, _ := json.Marshal(append([]string{}, account.Labels...)) // A list of texts cannot fail.
		record := origin.Record(audit.KindLabel, ActionLabel)
		s.Recorder.Describe(record, next)
		record.Call, record.Outcome, record.Message = next.Change.RecordID, audit.Allow, string(labels)
		record.Accounts = []string{s.Recorder.Account(account.ID)}
		batch.Records = append(batch.Records, record)
	}
}
