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
	if t.object(&t.recordKey); t.Err() != nil {
		return true
	}
	t.findOwner(&start)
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

// object reads an object in a record, which is the value of parent or an element of it.
func (t *trimmer) object(parent *key) {
	var card schemeAndNumber
	object, guess := t.Pos(), &parent.first
	for t.Enter(); ; {
		k, start, value := *guess, 0, 0
		var text []byte
		if k != nil {
			value, text = t.RepeatsMember(&k.written)
			start = value - k.written.Len()
		}
		if value == 0 {
			if !t.More('}') {
				break
			}
			start = t.Pos()
			k = t.nextKey(parent, guess)
		}
		if guess = &k.next; k.strict {
			t.checkOnce(k.field, object)
		}
		if text != nil && k.inspected {
			t.Back(value)
			text = nil
		}
		if text == nil {
			t.Peek()
			value = t.Pos()
			t.value(k)
		} else if k.fact {
			t.noteFact(k.field, text)
		}
		if !k.marked {
			continue
		}
		if k.card != (cardRole{}) {
			t.noteCardPart(&card, k.card, span{value, t.Pos()})
		}
		member := span{start, t.Pos()}
		if k.removable {
			t.marks = append(t.marks, mark{span: member, field: k.field, unlisted: k.unlisted})
		}
		if k.anywhere != nil {
			t.marks = append(t.marks, mark{span: member, field: k.anywhere})
		}
		if k.field != nil && k.field.role == roleRecordLink && !isGroupOfLinks(t.text(span{value, t.Pos()})) {
			t.marks = append(t.marks, mark{span: member, kind: markLink})
		}
	}
	if card[partNumber].end > 0 && t.Err() == nil {
		t.markIfCard(card)
	}
}

func (t *trimmer) value(k *key) {
	f, kind, start := k.field, t.Peek(), t.Pos()
	switch {
	case f == nil && (!t.masking && t.anywhere == nil || kind != '{' && kind != '['), kind == 'n', f != nil && t.alwaysRemoved(f):
		t.Skip()
		return
	case f != nil && f.role == roleRecordLink:
		t.linksIn(f)
		return
	case k.fact:
		t.noteFact(f, scalarText(t.Raw()))
	case kind == '[':
		for t.Enter(); t.More(']'); {
			t.value(k)
		}
		return
	case kind == '{' && f != nil && f.role == roleCardNumber:
		t.refuse("the card number "+f.name, "a string")
	case kind == '{':
		t.object(k)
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

func (t *trimmer) noteFact(f *field, text []byte) {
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
			t.failRepeated(f.name)
		}
		t.dates = append(t.dates, datum{f, text})
		return
	}
	if *slot != nil {
		t.failRepeated(f.name)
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
