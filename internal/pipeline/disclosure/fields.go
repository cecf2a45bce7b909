package disclosure

import (
	"cmp"
	"slices"
)

// mark is a part of the record that some grant would change. Which grants apply is known only at the record's end.
type mark struct {
	span
	kind markKind
	// field is nil for a member that the plan does not name, and for a card number.
	field *field
	// unlisted are the grants that allow only fields that this member is not among.
	unlisted grantSet
}

type markKind uint8

const (
	// markMember spans a key and its value. The others span a value.
	markMember markKind = iota
	markCardNumber
	markOrdered
	markLink
)

// trimFields turns the marks that any of the record's judges orders into edits.
func (t *trimmer) trimFields() {
	if len(t.marks) > 1 {
		slices.SortStableFunc(t.marks, func(a, b mark) int { return cmp.Compare(a.start, b.start) })
	}
	done := 0
	for rest := t.marks; len(rest) > 0; {
		m, same := rest[0], 1
		for same < len(rest) && rest[same].start == m.start {
			same++
		}
		if m.start >= done && (t.removeMember(rest[:same]) || t.maskValue(rest[:same])) {
			done = m.end
		}
		rest = rest[same:]
	}
}

// removeMember reports whether the marks are on a member, and it has been removed or its link replaced.
func (t *trimmer) removeMember(marks []mark) bool {
	for _, m := range marks {
		for _, grant := range t.judges {
			switch counts, f := &t.withheld[grant], m.field; {
			case m.kind != markMember:
				continue
			case m.unlisted.has(grant) || f != nil && f.detail.has(grant):
				counts.Detail++
			case f != nil && f.rule.has(grant):
				counts.Rule++
			case f != nil && f.leads(roleRelatedAccount) && t.mentionsOtherAccount(&t.grants[grant]):
				counts.Unexpected++
			default:
				continue
			}
			t.remove(m.span)
			return true
		}
	}
	at := slices.IndexFunc(marks, func(m mark) bool { return m.kind == markLink })
	return at >= 0 && t.recordLink(marks[at].span, &t.withheld[t.judges[0]])
}

func (t *trimmer) mentionsOtherAccount(g *Grant) bool {
	return g.Trim.OtherAccounts && len(t.facts.relatedAccount) > 0 && !g.consented(t.facts.relatedAccount)
}

// maskValue hides all that any mark on one value orders, so that no mask can show what another hides.
func (t *trimmer) maskValue(marks []mark) bool {
	value := marks[0].span
	if marks[0].kind == markMember {
		return false
	}
	text := scalarOrWord(t.text(value))
	if text == nil {
		return t.blankObject(marks[0])
	}
	t.masked.reset(text)
	for _, m := range marks {
		for _, grant := range t.judges {
			if m.kind == markOrdered {
				t.obey(m.field, grant)
			} else if t.grants[grant].Trim.CardNumbers && t.masked.hideCard(t.shape.Record.CardFirstDigits) {
				t.withheld[grant].CardNumbers++
			}
		}
	}
	if t.masked.changed {
		t.replace(value, appendQuoted(t.texts, string(t.masked.shown)))
	}
	return t.masked.changed
}

// blankObject empties an object that a grant wants masked, since it has no last characters to keep.
func (t *trimmer) blankObject(m mark) bool {
	for _, o := range t.orders {
		if o.field == m.field && o.values == nil && slices.Contains(t.judges, o.grant) {
			t.withheld[o.grant].Masked++
			t.replace(m.span, append(t.texts, "{}"...))
			return true
		}
	}
	return false
}

// obey carries out a grant's orders about the value of f.
func (t *trimmer) obey(f *field, grant int) {
	for _, o := range t.orders {
		switch {
		case o.field != f || o.grant != grant || o.values != nil:
		case o.cards && t.masked.hideCards():
			t.withheld[grant].CardNumbers++
		case !o.cards && t.masked.hideAllBut(o.keepLast):
			t.withheld[grant].Masked++
		}
	}
}
