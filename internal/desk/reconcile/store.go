package reconcile

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/consentgate/consentgate/consent"
)

// checkStore comes after the trail was loaded. A change reaches the store first, so the store can be newer but never older.
func (r *run) checkStore(ctx context.Context) error {
	err := r.Store(ctx, func(c *consent.Consent) error {
		if place := r.newest[c.ID]; place != 0 {
			r.version(place).stored = true
		}
		kind := r.compare(c)
		if kind == storeUnknown || kind == storePruned {
			if r.meanwhile(c.Change.At.UnixMilli()) {
				return nil
			}
		}
		if r.result.Compared++; kind != nil {
			r.note(kind, Example{Consent: c.ID, Version: c.Version, Time: c.Change.At})
		}
		return nil
	})
	if misfiled, ok := errors.AsType[*consent.MisfiledError](err); ok {
		for _, id := range misfiled.IDs {
			r.note(storeMisfiled, Example{Consent: id})
		}
	} else if err != nil {
		return err
	}
	for id, place := range r.newest {
		// A restore loses the consents that were made after its backup.
		if v := r.version(place); !v.stored && r.era(v.at) == len(r.restores) {
			r.note(storeLacks, Example{Consent: id, Version: int(v.number), Time: time.UnixMilli(v.at).UTC()})
		}
	}
	return nil
}

func (r *run) compare(c *consent.Consent) *Kind {
	history, record := r.history(c.ID), r.sum(c.Change.RecordID)
	at := slices.IndexFunc(history, func(v *version) bool { return v.record == record && int(v.number) == c.Version })
	if at < 0 && r.mayBePruned(history, c.Version) {
		return storePruned
	} else if at < 0 {
		return storeUnknown
	}
	v, later := history[at], history[at+1:]
	// A restore may lose a change, unless that ended the consent.
	if len(later) > 0 && (r.era(later[len(later)-1].at) == len(r.restores) || v.status <= authorised && withdrawn(later)) {
		return storeOlder
	}
	if !r.sameTerms(v, c) || !r.sameIDs(v, c) || !r.sameRights(v, c) {
		return storeDiffers
	}
	return nil
}

func (r *run) sameTerms(v *version, c *consent.Consent) bool {
	// A record has the status by the clock, which a change at the moment of expiry does not store.
	then, _ := c.StatusAt(time.UnixMilli(v.at))
	return (v.status == statusOf(c.Status) || v.status == statusOf(then)) && v.owner == r.sum(c.Bank, c.Owner.Client, c.Owner.User, c.Owner.Issuer) &&
		v.expires == expiry(c.ExpiresAt) && v.window == r.window(c.From, c.To) && v.permissions == r.intern(c.Permissions)
}

func (r *run) sameIDs(v *version, c *consent.Consent) bool {
	if v.action == erase {
		return c.Customer == "" && len(c.Accounts) == 0
	}
	if r.Pseudonyms == nil {
		return len(c.Accounts) == len(r.accountsOf(v))
	}
	accounts := make([]string, len(c.Accounts))
	for i, id := range c.Accounts {
		accounts[i] = r.Pseudonyms.Account(id)
	}
	return v.customer == r.sum(r.Pseudonyms.Customer(c.Customer)) && r.sameAccounts(v, accounts)
}

func (r *run) sameRights(v *version, c *consent.Consent) bool {
	if v.listOnly && !c.ListOnly {
		return false
	}
	if !v.ownRights {
		return true
	}
	return c.HasRightsPerAccount() && slices.EqualFunc(r.rightsOf(v), c.Accounts, func(place sum, id string) bool {
		return slices.Equal(r.permissions[place], c.PermissionsOn(id))
	})
}
