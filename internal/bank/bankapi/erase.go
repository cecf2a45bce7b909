package bankapi

import (
	"fmt"
	"net/http"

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

func (q *request) erase() {
	filter, reason, ok := q.readSelection()
	if !ok {
		return
	}
	if filter.Customer == "" || filter.Bank == "" {
		q.refuse(refusal.New(http.StatusBadRequest, refusal.FieldMissing, "Name a psu and a bank: two banks may give one id to different people."))
		return
	}
	done, err := q.Changes.ErasePage(q.r.Context(), q.origin, filter, reason)
	answer := Erased{IDs: append([]string{}, done.Erased...), Live: append([]string{}, done.Live...), Next: done.Next}
	if err == nil && done.Next == "" {
		answer.Scrubbed, err = q.Changes.Scrub(q.r.Context())
	}
	if err != nil {
		q.refuse(q.refusalOf(err))
		return
	}
	record := q.selectionRecord(filter)
	record.Message = fmt.Sprintf("Erased %d consents, and left %d that are live.", len(done.Erased), len(done.Live))
	sendRecorded(q, record, answer)
}
