package pipeline

import (
	"context"
	"slices"
	"time"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// spendQuota counts the call against the quotas that the policy ordered, and refuses it if one is spent.
func (rd *reading) spendQuota() *refusal.Refusal {
	var uses []consent.Use
	for _, d := range rd.decisions {
		for _, key := range quotaKeys(d) {
			if !slices.ContainsFunc(uses, func(use consent.Use) bool { return use.Key == key }) {
				uses = append(uses, consent.Use{Key: key, Limit: d.verdict.Quota.Limit, Window: d.verdict.Quota.Window})
			}
		}
	}
	if uses == nil {
		return nil
	}
	now := time.Now()
	usage, err := rd.gateway.Store.Spend(context.WithoutCancel(rd.call.Request.Context()), uses, now)
	if err != nil {
		return rd.deny(refusal.StoreDown(err))
	}

	spent, freeAt := map[string]int{}, time.Time{}
	for i, used := range usage {
		if !used.FreeAt.IsZero() {
			spent[uses[i].Key] = used.Calls
		}
		if used.FreeAt.After(freeAt) {
			freeAt = used.FreeAt
		}
	}
	if len(spent) == 0 {
		if rd.page.FreeUntil.IsZero() {
			rd.page.FreeUntil = now.Add(pagingPeriod)
		}
		return nil
	}
	return rd.refuseSpent(spent, now, max(time.Second, freeAt.Sub(now)))
}

// refuseSpent decides again with the counts, so that the policy words the refusal and a replay comes to the same.
func (rd *reading) refuseSpent(spent map[string]int, now time.Time, retryAfter time.Duration) *refusal.Refusal {
	for _, d := range rd.decisions {
		for _, key := range quotaKeys(d) {
			d.input.Request.CallsInWindow = max(d.input.Request.CallsInWindow, spent[key])
		}
		if d.input.Request.CallsInWindow > 0 {
			rd.call.decide(d, now)
		}
	}
	refused := rd.denial()
	if refused == nil {
		// The policy changed between the two evaluations. The call was not counted, so it cannot go ahead.
		return rd.deny(refusal.Unavailable(refusal.Overloaded, "The quota changed during the call."))
	}
	refused.RetryAfter = retryAfter
	return refused
}

// quotaKeys counts a read of all accounts against each of them, or a client could have both allowances.
func quotaKeys(d *decision) []string {
	if d.verdict.Quota == nil {
		return nil
	}
	accounts := d.record.Accounts
	if len(accounts) == 0 {
		accounts = []string{"-"}
	}
	keys, unit := make([]string, len(accounts)), d.input.Request.Resource
	if d.consent.CallsPerDay > 0 {
		// A consent's own quota may be one, and an account's id has to be read from the list first.
		unit = d.input.Request.Route
	}
	for i, account := range accounts {
		keys[i] = d.consent.ID + " " + account + " " + unit
	}
	return keys
}
