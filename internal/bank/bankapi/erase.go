package bankapi

import (
	"fmt"
	"net/http"

	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

func (q *request) erase()          { q.eraseCustomer(false) }
func (q *request) previewErasure() { q.eraseCustomer(true) }

func (q *request) eraseCustomer(dryRun bool) {
	filter, reason, ok := q.readSelection()
	if !ok {
		return
	}
	if filter.Customer == "" || filter.Bank == "" {
		q.refuse(refusal.New(http.StatusBadRequest, refusal.FieldMissing, "Name a psu and a bank: two banks may give one id to different people."))
		return
	}
	if filter.Client != "" {
		q.refuse(refusal.BadField(refusal.FieldUnexpected, "client", "does not narrow an erasure."))
		return
	}
	who := lifecycle.Customer{Bank: filter.Bank, ID: filter.Customer}
	done, err := q.Changes.EraseCustomer(q.r.Context(), q.origin, who, filter.After, reason, dryRun)
	if err != nil {
		q.refuse(q.refusalOf(err))
		return
	}
	record := q.selectionRecord(filter)
	record.Message = fmt.Sprintf("Erased %d consents, and left %d that are live.", len(done.Erased), len(done.Live))
	if dryRun {
		record.Message = fmt.Sprintf("Listed %d consents.", len(done.Erased)+len(done.Live))
	}
	sendRecorded(q, record, done)
}
