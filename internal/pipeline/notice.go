package pipeline

import (
	"net/http"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// awaitNarrowings holds back a refusal that may tell of withdrawn access, until no other answer can follow it.
func (c *Call) awaitNarrowings(refused *refusal.Refusal) {
	if refused.Status != http.StatusUnauthorized && refused.Status != http.StatusForbidden {
		return
	}
	var seen []*consent.Consent
	for _, d := range c.decisions {
		if d.consent != nil {
			seen = append(seen, d.consent)
		}
	}
	if c.lease != nil {
		c.lease.mu.Lock()
		for _, item := range c.lease.items {
			seen = append(seen, item.latest)
		}
		c.lease.mu.Unlock()
	}
	c.Changes.OutlastNarrowings(seen)
}
