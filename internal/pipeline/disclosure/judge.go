package disclosure

import (
	"slices"
	"time"

	"github.com/consentgate/consentgate/internal/plain/isotime"
	"github.com/consentgate/consentgate/policies"
)

// cause is why a record is withheld.
type cause uint8

const (
	otherAccount cause = iota
	otherDirection
	outsideWindow
	released
)

// judge finds the grants under which the record just read falls. There are several only where two consents
// asked for one account and the answer does not show which item is whose. It then goes out as far as all of them cover it.
func (t *trimmer) judge() cause {
	t.judges = t.judges[:0]
	if t.item.bankMissing {
		t.failf("an item has records but lacks %s", t.shape.Batch.Bank)
		return otherAccount
	}
	account := t.facts.account
	if len(account) == 0 && !t.vouchedFor() {
		t.failf("a record lacks %s", t.shape.Record.Account)
		return otherAccount
	}
	// A grant that lets other accounts through has a say only on those that no grant names.
	for _, byName := range [...]bool{true, false} {
		outcome := released
		for _, i := range t.bankGrants {
			if g := &t.grants[i]; byName && (len(account) == 0 || g.asked(account)) || !byName && !g.Trim.OtherAccounts {
				t.judges, outcome = append(t.judges, i), min(outcome, t.judgeBy(&g.Trim))
			}
		}
		if len(t.judges) > 0 {
			return outcome
		}
	}
	return otherAccount
}

// vouchedFor reports whether a record that names no account can be judged all the same.
func (t *trimmer) vouchedFor() bool {
	record := &t.shape.Record
	matters, oneAccount := false, true
	for _, i := range t.bankGrants {
		g := &t.grants[i]
		matters = matters || g.Trim.OtherAccounts
		oneAccount = oneAccount && g.Account != "" && g.Account == t.grants[t.bankGrants[0]].Account
	}
	return !matters || record.AboutCustomer || record.AccountOptional && oneAccount
}

func (g *Grant) asked(account []byte) bool {
	return (g.Account == "" || g.Account == string(account)) && g.consented(account)
}

func (g *Grant) consented(account []byte) bool {
	_, found := slices.BinarySearchFunc(g.Accounts, account, func(have string, want []byte) int {
		switch {
		case have < string(want):
			return -1
		case have > string(want):
			return 1
		default:
			return 0
		}
	})
	return found
}

func (t *trimmer) judgeBy(trim *policies.Trim) cause {
	switch {
	case (trim.Credits || trim.Debits) && !t.directionAllowed(trim):
		return otherDirection
	case hasWindow(trim) && !t.datesAllowed(trim):
		return outsideWindow
	default:
		return released
	}
}

func (t *trimmer) directionAllowed(trim *policies.Trim) bool {
	switch record, direction := &t.shape.Record, t.facts.direction; {
	case record.Direction == "":
		t.failf("the consent covers only credits or only debits, and the route gives its records no direction")
	case len(direction) == 0:
		t.failf("a record lacks %s", record.Direction)
	case string(direction) == record.Credit:
		return !trim.Credits
	case string(direction) == record.Debit:
		return !trim.Debits
	default:
		t.failf("a record's %s is neither %s nor %s", record.Direction, record.Credit, record.Debit)
	}
	return false
}

func (t *trimmer) datesAllowed(trim *policies.Trim) bool {
	wanted := t.shape.Record.Dates
	if len(wanted) == 0 {
		t.failf("the consent has a window, and the route gives its records no dates")
		return false
	}
	if len(t.dates) < len(wanted) {
		for _, path := range wanted {
			f := t.grow(t.recordFields, string(path), roleDate)
			if !slices.ContainsFunc(t.dates, func(date datum) bool { return date.field == f }) {
				t.failf("a record lacks %s", path)
			}
		}
		return false
	}
	inside := true
	for _, date := range t.dates {
		instant, err := isotime.Parse(string(date.text), t.opts.Zone)
		if err != nil {
			t.failf("a record's %s: %w", date.field.name, err)
		}
		inside = inside && inWindow(trim, instant)
	}
	return inside
}

func hasWindow(trim *policies.Trim) bool { return trim.FromMS != nil || trim.ToMS != nil }

func inWindow(trim *policies.Trim, instant time.Time) bool {
	return (trim.FromMS == nil || !instant.Before(time.UnixMilli(*trim.FromMS))) &&
		(trim.ToMS == nil || !instant.After(time.UnixMilli(*trim.ToMS)))
}
