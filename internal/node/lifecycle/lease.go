package lifecycle

import "time"

// A revocation is exact without any message between nodes: an answer may begin only
// within Lease of the start of its last look at the consent, and a change that narrows
// a consent is answered only once every look that could have missed it is older than that.
const (
	// Lease is part of what the nodes of a deployment agree on: a release may not lengthen it.
	Lease = 250 * time.Millisecond
	// LeaseMargin covers the way from a call's last check to the wire, and clocks that run at different rates.
	LeaseMargin = 50 * time.Millisecond
)

// OutlastLease returns when no answer can begin any more under terms that the store gave up at or before committed.
func OutlastLease(committed time.Time) {
	time.Sleep(Lease + LeaseMargin - time.Since(committed))
}
