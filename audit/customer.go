package audit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
)

// customerEvidenceVersion is that of a file about a customer, which the first release cannot check.
const customerEvidenceVersion = 2

// ExportCustomer is Export for every consent of one customer, and any other record that names them.
// customer is a pseudonym. bank may be empty only if the trail has one bank: see Banks.
func (t *Trail) ExportCustomer(ctx context.Context, customer, bank string, w io.Writer) (Exported, error) {
	if customer == "" {
		return Exported{}, errors.New("an export needs a customer")
	}
	header := evidenceHeader{Version: customerEvidenceVersion, Customer: customer, Bank: bank}
	// A consent's first records come before it has a customer.
	filters := []Filter{{Customer: customer, Bank: bank}}
	_, err := t.Query(ctx, Filter{Customer: customer, Bank: bank, Kinds: []Kind{KindConsent, KindDecision}}, func(r *Record) error {
		if r.ConsentID != "" && !slices.Contains(header.ConsentIDs, r.ConsentID) {
			header.ConsentIDs, filters = append(header.ConsentIDs, r.ConsentID), append(filters, Filter{ConsentID: r.ConsentID})
		}
		return nil
	})
	if err != nil {
		return Exported{}, err
	}
	return t.export(ctx, header, fmt.Sprintf("the customer %.40q", customer), filters, w)
}

// concerns reports whether a record belongs in the file. The header is not signed, so it cannot make a consent another customer's.
func (h *evidenceHeader) concerns(r *Record) bool {
	if h.Version != customerEvidenceVersion {
		return r.ConsentID == h.ConsentID
	}
	theirs := r.Customer == h.Customer && is(h.Bank, r.Bank)
	if r.Kind == KindConsent && r.Customer != "" && !theirs {
		return false
	}
	return h.ConsentID == "" && (theirs || slices.Contains(h.ConsentIDs, r.ConsentID))
}
