package pipeline

import (
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// lookAttempts bounds the tries at a look-up that is quicker than the lease.
const lookAttempts = 8

var errSlowStore = fmt.Errorf("look-ups take longer than the %v for which an answer may rely on one", lifecycle.Lease)

// lease is how recently a read has looked at its consents. See lifecycle.Lease.
type lease struct {
	// mu is needed only during a download, which is also watched from another goroutine.
	mu       sync.Mutex
	lookedAt time.Time
}

// renew sees to it that each decision's latest is from a look that began within maxAge, and after any expiry.
func (rd *reading) renew(maxAge time.Duration) (now time.Time, err error) {
	for range lookAttempts {
		if now = time.Now(); rd.isFresh(now, maxAge) {
			return now, nil
		}
		if err := rd.lookAgain(); err != nil {
			return now, err
		}
		rd.lookedAt, maxAge = now, lifecycle.Lease
	}
	return now, errSlowStore
}

func (rd *reading) isFresh(now time.Time, maxAge time.Duration) bool {
	// The monotonic clock stands still while a machine is suspended, and the wall clock can be set back.
	age := max(now.Sub(rd.lookedAt), now.Round(0).Sub(rd.lookedAt.Round(0)))
	return age < maxAge && !slices.ContainsFunc(rd.decisions, func(d *decision) bool {
		return d.latest.ExpiresAt.After(rd.lookedAt) && !now.Before(d.latest.ExpiresAt)
	})
}

// lookAgain asks for a batch's consents side by side, so that they share a trip to the database.
func (rd *reading) lookAgain() error {
	var looks errgroup.Group
	for _, d := range rd.decisions {
		looks.Go(func() error {
			found, err := rd.Store.Get(rd.Request.Context(), d.consent.ID)
			if err == nil {
				d.latest = found
			}
			return err
		})
	}
	return looks.Wait()
}

// reconsider decides again on each consent that has ended or lost an account since it was decided on.
// If the call may not go on, it has been recorded and answered.
func (rd *reading) reconsider() (goOn, changed bool) {
	// The other half of the lease is left for the record to reach the disk.
	now, err := rd.renew(lifecycle.Lease / 2)
	if err != nil {
		rd.denyAll(rd.storeDown(err))
		return false, false
	}
	for i, d := range rd.decisions {
		if notInForce(d.latest, now) != nil || lifecycle.Narrows(d.consent, d.latest) || !d.latest.KeepsRightsOf(d.consent) {
			changed = true
			rd.use(d, d.latest)
			rd.nameAccount(d, rd.asks[i].Account)
			rd.decide(d, now)
		}
	}
	return !changed || !rd.refuseDenied(0), changed
}

// mayGoOn is reconsider for a step that has worked nothing out from the decisions yet.
func (rd *reading) mayGoOn() bool {
	goOn, _ := rd.reconsider()
	return goOn
}

// lapsed is why an answer that is already recorded may not go on leaving, or nil while it may.
func (rd *reading) lapsed() *refusal.Refusal {
	rd.mu.Lock()
	defer rd.mu.Unlock()
	now, err := rd.renew(lifecycle.Lease)
	if err != nil {
		return rd.storeDown(err)
	}
	for i := range rd.decisions {
		if refused := rd.outdated(i, now); refused != nil {
			return rd.restate(refused)
		}
	}
	return nil
}

// outdated is why what was trimmed for one item may not leave under its consent as last seen, or nil.
func (rd *reading) outdated(item int, now time.Time) *refusal.Refusal {
	d, account := rd.decisions[item], rd.asks[item].Account
	if d.unanswered {
		return nil
	}
	if lifecycle.Narrows(d.consent, d.latest) && d.latest.Status == consent.Authorised && (account == "" || !slices.Contains(d.latest.Accounts, account)) || !d.latest.KeepsRightsOf(d.consent) {
		return refusal.New(http.StatusForbidden, refusal.AccountNotCovered, "An account, or a right on one, left the consent during the call.")
	}
	return notInForce(d.latest, now)
}

// clear records the call and reports whether the upstream's answer may begin to leave. If not, the caller has been answered.
func (rd *reading) clear(status int) bool {
	if !rd.recordAll(status) {
		return false
	}
	refused := rd.lapsed()
	if refused == nil {
		return true
	}
	records := rd.sequels(refused, "before its first byte")
	for _, record := range records {
		record.Status = refused.Status
	}
	if err := rd.Recorder.Append(records...); err != nil {
		rd.sendUnrecorded(err)
	} else {
		rd.sendRefusal(refused, records[0].ID)
	}
	return false
}

// sequels follow the call's records, which say that its answer left: it was sent to its end or, with a cause, stopped.
func (rd *reading) sequels(cause *refusal.Refusal, when string) []*audit.Record {
	records := make([]*audit.Record, len(rd.decisions))
	for i, d := range rd.decisions {
		record := rd.origin.Record(audit.KindDecision, "sent")
		rd.Recorder.Describe(record, d.latest)
		record.Start, record.Call, record.Accounts, record.Outcome = time.Now(), rd.recordID(), d.record.Accounts, audit.Allow
		if records[i] = record; cause != nil {
			record.Action, record.Outcome, record.Reasons = "stop", audit.Deny, cause.Codes
			record.Message = fmt.Sprintf("The answer of record %s was stopped %s. %s", d.record.ID, when, cause.Message)
		}
	}
	return records
}

// notInForce is the backstop that no rule can loosen: why nothing may be read under c at now, or nil.
func notInForce(c *consent.Consent, now time.Time) *refusal.Refusal {
	code, message := refusal.ConsentNotAuthorised, "The customer has not authorised the consent yet."
	switch status, _ := c.StatusAt(now); status {
	case consent.Authorised:
		return nil
	case consent.Revoked:
		code, message = refusal.ConsentRevoked, "The consent was revoked."
	case consent.Rejected:
		code, message = refusal.ConsentRejected, "The consent was rejected."
	case consent.Expired:
		code, message = refusal.ConsentExpired, "The consent has expired."
	}
	return refusal.New(http.StatusForbidden, code, "%s", message)
}
