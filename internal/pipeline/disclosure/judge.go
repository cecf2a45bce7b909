package disclosure

import (
	"cmp"
	"fmt"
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
	byRule
	// unjudged is a record that lacks what it must be judged by, and that no other cause rules out.
	unjudged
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
	if t.facts.foreign {
		return otherAccount
	}
	if len(account) == 0 && !t.vouchedFor() {
		t.judges = append(t.judges, t.bankGrants[0])
		return t.doubtf("a record lacks %s", cmp.Or(t.shape.Account, t.shape.Record.Account))
	}
	// A grant that lets other accounts through has a say only on those that no grant names.
	for _, byName := range [...]bool{true, false} {
		outcome := released
		for _, i := range t.bankGrants {
			if g := &t.grants[i]; byName && (len(account) == 0 || g.asked(account)) || !byName && !g.Trim.OtherAccounts {
				t.judges, outcome = append(t.judges, i), min(outcome, t.judgeBy(i))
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
	return !matters || record.AboutCustomer || record.AccountOptional && oneAccount && !t.opts.Elsewhere
}

func (g *Grant) asked(account []byte) bool {
	return (g.Account == "" || g.Account == string(account)) && g.consented(account)
}

func (g *Grant) consented(account []byte) bool {
	// Most consents have few accounts, and a test for equality is quicker than one for order.
	if len(g.Accounts) <= 8 {
		for _, have := range g.Accounts {
			if have == string(account) {
				return true
			}
		}
		return false
	}
	_, found := slices.BinarySearch(g.Accounts, string(account))
	return found
}

func (t *trimmer) judgeBy(grant int) cause {
	trim, outcome := &t.grants[grant].Trim, released
	if trim.Credits || trim.Debits {
		outcome = t.judgeDirection(trim)
	}
	if outcome != otherDirection && hasWindow(trim) {
		outcome = min(outcome, t.judgeDates(trim))
	}
	if outcome > byRule && len(trim.Records) > 0 {
		outcome = min(outcome, t.judgeValues(grant))
	}
	return outcome
}

func (t *trimmer) doubtf(format string, args ...any) cause {
	if t.doubt == nil {
		t.doubt = fmt.Errorf(format, args...)
	}
	return unjudged
}

func (t *trimmer) judgeDirection(trim *policies.Trim) cause {
	record, direction := &t.shape.Record, t.facts.direction
	switch credit, debit := string(direction) == record.Credit, string(direction) == record.Debit; {
	case record.Direction == "":
		t.failf("the consent covers only credits or only debits, and the route gives its records no direction")
	case len(direction) == 0:
		return t.doubtf("a record lacks %s", record.Direction)
	case !credit && !debit:
		return t.doubtf("a record's %s is neither %s nor %s", record.Direction, record.Credit, record.Debit)
	case credit && !trim.Credits, debit && !trim.Debits:
		return released
	}
	return otherDirection
}

func (t *trimmer) judgeDates(trim *policies.Trim) cause {
	wanted, outcome := t.shape.Record.Dates, released
	if len(wanted) == 0 {
		t.failf("the consent has a window, and the route gives its records no dates")
	}
	for _, date := range t.dates {
		if instant, err := isotime.Parse(string(date.text), t.opts.Zone); err != nil {
			outcome = t.doubtf("a record's %s: %w", date.field.name, err)
		} else if !inWindow(trim, instant) {
			return outsideWindow
		}
	}
	for i := 0; len(t.dates) < len(wanted) && i < len(wanted); i++ {
		f := t.grow(t.recordFields, string(wanted[i]), roleDate)
		if !slices.ContainsFunc(t.dates, func(date datum) bool { return date.field == f }) {
			outcome = t.doubtf("a record lacks %s", wanted[i])
		}
	}
	return outcome
}

// judgeValues applies a grant's orders to withhold records by a field's value. A record with no such field stays.
func (t *trimmer) judgeValues(grant int) cause {
	for _, m := range t.marks {
		for _, o := range t.orders {
			if m.kind == markOrdered && o.field == m.field && o.grant == grant && o.matches(scalarOrWord(t.text(m.span))) {
				return byRule
			}
		}
	}
	return released
}

// scalarOrWord is scalarText that also takes true and false.
func scalarOrWord(raw []byte) []byte {
	if len(raw) > 0 && (raw[0] == 't' || raw[0] == 'f') {
		return raw
	}
	return scalarText(raw)
}

func hasWindow(trim *policies.Trim) bool { return trim.FromMS != nil || trim.ToMS != nil }

func inWindow(trim *policies.Trim, instant time.Time) bool {
	ms := instant.UnixMilli() // rounded down
	return (trim.FromMS == nil || ms >= *trim.FromMS) &&
		(trim.ToMS == nil || ms < *trim.ToMS || ms == *trim.ToMS && instant.Nanosecond()%int(time.Millisecond) == 0)
}
