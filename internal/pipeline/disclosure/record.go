package disclosure

import (
	"slices"

	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

// facts are the texts by which the record being read is judged. Its dates are in scratch.
type facts struct {
	id, account, relatedAccount, direction []byte
	// foreign is true if the record's numbers show that it is not of the account that it seems to be.
	foreign bool
}

// datum is the text of one field.
type datum struct {
	field *field
	text  []byte
}

// record reads one record, trims it and reports whether it stays.
func (t *trimmer) record() (stays bool) {
	if t.Peek() != '{' {
		t.refuse("a record", "an object")
		return true
	}
	t.facts, t.dates, t.marks = facts{}, t.dates[:0], t.marks[:0]
	start := t.Scanner
	if t.object(t.recordFields, t.limited); t.Err() != nil {
		return true
	}
	t.findOwner(start)
	if t.seen != nil && t.surveyed == nil {
		t.surveyRecord()
		return true
	}
	cause := t.judge()
	t.judged = t.judged || cause != unjudged
	t.noteSought(cause)
	for _, grant := range t.judges {
		switch cause {
		case released:
			t.released[grant]++
		case otherDirection:
			t.withheld[grant].Direction++
		case outsideWindow:
			t.withheld[grant].Window++
		case byRule:
			t.withheld[grant].RuleRecords++
		case unjudged:
			t.withheld[grant].Unjudged++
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
// The limited grants allow only those of its members that they list.
func (t *trimmer) object(parent *field, limited grantSet) {
	var card schemeAndNumber
	object := t.Pos()
	for t.Enter(); t.More('}'); {
		start := t.Pos()
		key, f := t.member(parent, object)
		unlisted, within := limited, grantSet{}
		if f != nil && limited != (grantSet{}) {
			unlisted, within = limited.without(f.listed), limited.without(limited.without(f.listed)).without(f.listedWhole)
		}
		t.Peek()
		value := t.Pos()
		t.value(f, within)
		if t.masking {
			t.noteCardPart(&card, key, span{value, t.Pos()})
		}
		if unlisted != (grantSet{}) || f != nil && (f.detail != grantSet{} || f.rule != grantSet{} || parent == t.recordFields && f.leads(roleRelatedAccount)) {
			t.marks = append(t.marks, mark{span: span{start, t.Pos()}, field: f, unlisted: unlisted})
		}
		if t.anywhere != nil {
			if named := t.anywhere.find(key); named != nil {
				t.marks = append(t.marks, mark{span: span{start, t.Pos()}, field: named})
			}
		}
		if f != nil && f.role == roleRecordLink && !isGroupOfLinks(t.text(span{value, t.Pos()})) {
			t.marks = append(t.marks, mark{span: span{start, t.Pos()}, kind: markLink})
		}
	}
	if card.number.end > 0 && t.Err() == nil {
		t.markIfCard(card)
	}
}

func (t *trimmer) value(f *field, limited grantSet) {
	kind, start := t.Peek(), t.Pos()
	switch {
	case f == nil && (!t.masking && t.anywhere == nil || kind != '{' && kind != '['), kind == 'n', f != nil && t.alwaysRemoved(f):
		t.Skip()
		return
	case f != nil && f.role == roleRecordLink:
		t.linksIn(f)
		return
	case f != nil && f.role != roleNone && f.role != roleCardNumber:
		t.fact(f)
	case kind == '[':
		for t.Enter(); t.More(']'); {
			t.value(f, limited)
		}
		return
	case kind == '{' && f != nil && f.role == roleCardNumber:
		t.refuse("the card number "+f.name, "a string")
	case kind == '{':
		t.object(f, limited)
	default:
		// Text in place of the object that should hold a card number is taken for the number.
		if t.Skip(); f.leads(roleCardNumber) {
			t.marks = append(t.marks, mark{span: span{start, t.Pos()}, kind: markCardNumber})
		}
	}
	if f != nil && f.ordered {
		t.marks = append(t.marks, mark{span: span{start, t.Pos()}, kind: markOrdered, field: f})
	}
}

func (t *trimmer) fact(f *field) {
	text := scalarText(t.Raw())
	if text == nil && f.role != roleDate && f.role != roleDirection {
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

func (t *trimmer) noteSought(outcome cause) {
	switch s := &t.sought; {
	case t.soughtID == "":
	case t.soughtID != string(t.facts.id):
		s.Others = true
	case outcome == unjudged:
		t.Fail(t.doubt)
	case outcome != otherAccount:
		s.Covered, s.Found = outcome == released && (s.Covered || !s.Found), true
	}
}
