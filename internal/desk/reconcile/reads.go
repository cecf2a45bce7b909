package reconcile

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/consentgate/consentgate/audit"
)

// Both are in milliseconds.
const (
	// lease is how long after a withdrawal was stored an answer may still leave. The withdrawal is answered only after that.
	lease = 250
	// slack covers what the trail does not show: how long a commit took, and how far the nodes' clocks differ.
	slack = 2000
)

func (r *run) checkRead(read *audit.Record) error {
	if r.meanwhile(read.End.UnixMilli()) {
		return nil
	}
	r.result.Reads++
	kind := r.judge(read)
	switch {
	case kind == nil:
		r.result.Covered++
		return nil
	case kind.doubt:
		r.result.Unjudged++
	default:
		r.result.Uncovered++
	}
	r.note(kind, Example{Consent: read.ConsentID, Version: read.ConsentVersion, Record: read.ID, Resource: read.Request.Resource, Time: read.End})
	return nil
}

// judge returns nil if the read was covered.
func (r *run) judge(read *audit.Record) *Kind {
	history := r.history(read.ConsentID)
	at := decidedOn(history, read)
	if at < 0 && r.mayBePruned(history, read.ConsentVersion) {
		return readPruned
	} else if at < 0 {
		return noConsent
	}
	// An answer that held no data needed its consent only to go upstream.
	left := read.End.UnixMilli()
	if read.Status >= http.StatusBadRequest || r.stopped[cmp.Or(read.Call, read.ID)] {
		left = read.Start.UnixMilli()
	}
	v := history[at]
	if kind := r.covers(v, read); kind != nil {
		return kind
	}
	later := r.checkLater(v, history[at+1:], read, left)
	permitted := r.permits(v, r.permissions[v.permissions], read.Request.Resource)
	if permitted == notPermitted {
		return permitted
	}
	return cmp.Or(later, permitted)
}

// decidedOn finds the version that a read names. Of several with its number, that is the last one made before it.
func decidedOn(history []*version, read *audit.Record) int {
	found, end := -1, read.End.UnixMilli()
	for i, v := range history {
		if int(v.number) == read.ConsentVersion && (v.at <= end || found < 0 && v.at <= end+slack) {
			found = i
		}
	}
	return found
}

func (r *run) covers(v *version, read *audit.Record) *Kind {
	switch {
	case v.status != authorised:
		return notInForce
	case v.owner != r.sum(read.Bank, read.Client, read.User, read.Issuer):
		return otherOwner
	case v.customer != r.sum(read.Customer):
		return otherCustomer
	case !r.hasAccounts(v, read.Accounts):
		return otherAccount
	case v.tainted:
		return taintedRead
	case v.listOnly && !readsList(read) || r.lacksOwnRight(v, read):
		return notPermitted
	}
	return nil
}

// checkLater holds a read against the clock, and against what became of v before the answer left.
func (r *run) checkLater(v *version, later []*version, read *audit.Record, left int64) *Kind {
	start, expires := read.Start.UnixMilli(), v.expires
	var certain, likely *Kind
	for _, next := range later {
		if next.action == refresh && !next.tainted && next.at <= left+slack {
			expires = max(expires, next.expires)
		}
		binding := next.at + int64(next.delay) + lease
		if binding < left {
			likely = r.covers(next, read)
		}
		if binding+slack < left {
			certain = likely
		}
		// Of a version that took nothing away, a restore may have left no trace.
		if certain == nil && binding+slack < start && r.era(next.at) == r.era(start) {
			certain = staleVersion
		}
	}
	switch {
	case left >= expires:
		return expired
	case certain != nil:
		return certain
	case likely != nil:
		return tooClose
	}
	return nil
}

// withdrawn reports whether any of the versions ended its consent.
func withdrawn(versions []*version) bool {
	return slices.ContainsFunc(versions, func(v *version) bool { return v.status > authorised })
}
