package bankapi

import (
	"fmt"
	"net/http"

	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// Erased is one step of a customer's erasure.
type Erased struct {
	IDs []string `json:"erased"`
	// Live consents are left as they are.
	Live []string `json:"live"`
	Next string   `json:"next,omitempty"`
	// Scrubbed says, on the last step, that the store's free space holds nothing of them either.
	Scrubbed bool `json:"scrubbed"`
}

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
	answer := Erased{IDs: append([]string{}, done.Erased...), Live: append([]string{}, done.Live...), Next: done.Next}
	if err == nil && done.Next == "" && !dryRun {
		answer.Scrubbed, err = q.Changes.Store.Scrub(q.r.Context())
		err = lifecycle.StoreError(err)
	}
	if err != nil {
		q.refuse(q.refusalOf(err))
		return
	}
	record := q.selectionRecord(filter)
	record.Message = fmt.Sprintf("Erased %d consents, and left %d that are live.", len(done.Erased), len(done.Live))
	if dryRun {
		record.Message = fmt.Sprintf("Listed %d consents.", len(done.Erased)+len(done.Live))
	}
	sendRecorded(q, record, answer)
}
