package lifecycle

import (
	"encoding/json"
	"slices"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
)

// ActionLabel is that of a record which says, as a JSON list in its message, which labels one account now has. It is
// apart from the record of the authorisation, which its Call names, because the customer may see that one and not this.
const ActionLabel = "label"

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
