package disclosure

import (
	"cmp"
	"slices"

	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

// facts are the texts by which the record being read is judged. Its dates are in scratch.
type facts struct {
	id, account, relatedAccount, direction []byte
}

// datum is the text of one field.
type datum struct {
	field *field
	text  []byte
}

// mark is a part of the record that some grant would change. Which grant applies is known only at the record's end.
type mark struct {
	span
	// member is nil for the value of a card number.
	member *field
}

// record reads one record, trims it and reports whether it stays.
func (t *trimmer) record() (stays bool) {
	if t.Peek() != '{' {
		t.refuse("a record", "an object")
		return true
	}
	t.facts, t.dates, t.marks = facts{}, t.dates[:0], t.marks[:0]
	if t.object(t.recordFields); t.Err() != nil {
		return true
	}
	if t.seen != nil && t.surveyed == nil {
		t.surveyRecord()
		return true
	}
	cause := t.judge()
	t.noteSought(cause)
	for _, grant := range t.judges {
		switch cause {
		case released:
			t.released[grant]++
		case otherDirection:
			t.withheld[grant].Direction++
		case outsideWindow:
			t.withheld[grant].Window++
		}
	}
	if cause == released {
		t.trimFields()
		return true
	}
	if cause == otherAccount {
		t.unowned().Accounts++
	}
	t.item.partial = true
	return false
}

// object reads an object in a record. parent is nil where the plan names nothing more.
func (t *trimmer) object(parent *field) {
	var card schemeAndNumber
	object := t.Pos()
	for t.Enter(); t.More('}'); {
		start := t.Pos()
		key, f := t.member(parent, object)
		t.Peek()
		value := t.Pos()
		t.value(f)
		if t.masking {
			t.noteCardPart(&card, key, span{value, t.Pos()})
		}
		if f != nil && (f.detail != grantSet{} || f.rule != grantSet{} || parent == t.recordFields && f.leads(roleRelatedAccount)) {
			t.marks = append(t.marks, mark{span{start, t.Pos()}, f})
		}
	}
	if card.number.end > 0 && t.Err() == nil {
		t.markIfCard(card)
	}
}

func (t *trimmer) value(f *field) {
	switch kind := t.Peek(); {
	case f == nil && (!t.masking || kind != '{' && kind != '['), kind == 'n', f != nil && t.alwaysRemoved(f):
		t.Skip()
	case f != nil && f.role != roleNone && f.role != roleCardNumber:
		t.fact(f)
	case kind == '[':
		for t.Enter(); t.More(']'); {
			t.value(f)
		}
	case kind == '{' && f != nil && f.role == roleCardNumber:
		t.refuse("the card number "+f.name, "a string")
	case kind == '{':
		t.object(f)
	default:
		// Text in place of the object that should hold a card number is taken for the number.
		start := t.Pos()
		if t.Skip(); f.leads(roleCardNumber) {
			t.marks = append(t.marks, mark{span: span{start, t.Pos()}})
		}
	}
}

func (t *trimmer) fact(f *field) {
	text := scalarText(t.Raw())
	if text == nil {
		t.failf("a record's %s is not a string", f.name)
		return
	}
	var slot *[]byte
	switch f.role {
	case roleID:
		slot = &t.facts.id
	case roleAccount:
		slot = &t.facts.account
	case roleRelatedAccount:
		slot = &t.facts.relatedAccount
	case roleDirection:
		slot = &t.facts.direction
	default:
		if slices.ContainsFunc(t.dates, func(date datum) bool { return date.field == f }) {
			t.failf("%s is repeated", f.name)
		}
		t.dates = append(t.dates, datum{f, text})
		return
	}
	if *slot != nil {
		t.failf("%s is repeated", f.name)
	}
	*slot = text
}

// scalarText returns a string's text or a number as written, and nil for any other value.
func scalarText(raw []byte) []byte {
	if len(raw) > 0 && (raw[0] == '-' || '0' <= raw[0] && raw[0] <= '9') {
		return raw
	}
	return strictjson.Unquote(raw)
}

// trimFields turns the marks that any of the record's judges orders into edits.
func (t *trimmer) trimFields() {
	slices.SortFunc(t.marks, func(a, b mark) int { return cmp.Compare(a.start, b.start) })
	done := 0
	for _, m := range t.marks {
		for _, grant := range t.judges {
			if m.start >= done && t.carryOut(m, grant) {
				done = m.end
			}
		}
	}
}

// carryOut makes the edit that a grant orders for a mark, and reports whether there is one.
func (t *trimmer) carryOut(m mark, grant int) bool {
	switch g, counts := &t.grants[grant], &t.withheld[grant]; {
	case m.member == nil:
		if !g.Trim.CardNumbers || !t.mask(m.span) {
			return false
		}
		counts.CardNumbers++
		return true
	case m.member.detail.has(grant):
		counts.Detail++
	case m.member.rule.has(grant):
		counts.Rule++
	case m.member.leads(roleRelatedAccount) && t.mentionsOtherAccount(g):
		counts.Unexpected++
	default:
		return false
	}
	t.remove(m.span)
	return true
}

func (t *trimmer) mentionsOtherAccount(g *Grant) bool {
	return g.Trim.OtherAccounts && len(t.facts.relatedAccount) > 0 && !g.consented(t.facts.relatedAccount)
}

func (t *trimmer) noteSought(outcome cause) {
	switch s := &t.sought; {
	case t.soughtID == "":
	case t.soughtID != string(t.facts.id):
		s.Others = true
	case outcome != otherAccount:
		s.Covered, s.Found = outcome == released && (s.Covered || !s.Found), true
	}
}
