package disclosure

import (
	"strings"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/plain/isotime"
	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

// item is one bank's part of a batch answer, or the whole of any other.
type item struct {
	bankMissing bool
	// account is the one that the envelope names for all its records.
	account []byte
	// partial is true once the totals may count records that the client does not get here.
	partial bool
	// survey is that of the item's bank, if it was asked several times, and place is the item's among that bank's.
	survey *survey
	place  int
}

func (t *trimmer) answer() {
	switch {
	case t.top == nil:
		t.readItem()
	case t.top.role == roleItems:
		t.spine(t.top)
	default:
		t.envelope(t.top)
	}
}

// envelope reads an object outside the records. Nothing there is judged by account, so only what the route names may stay.
func (t *trimmer) envelope(parent *field) {
	if t.Peek() != '{' {
		t.refuse(parent.name, "an object")
		return
	}
	// Null in place of the records, or of what holds them, says that there are none.
	var reached, none, explained, strayValue, strayStructure bool
	object := t.Pos()
	for t.Enter(); t.More('}'); {
		start := t.Pos()
		f := t.member(parent, object)
		kind := t.Peek()
		structure := kind == '{' || kind == '['
		if f == nil || (f.role == roleKeep || f.role == rolePageCount) && structure {
			t.Skip()
			t.remove(span{start, t.Pos()})
			t.unowned().Unexpected++
			strayValue, strayStructure = true, strayStructure || structure
			continue
		}
		reached = reached || f.onSpine() && kind != 'n'
		explained, none = explained || f.role == roleKeep && !t.namesAccount(f), none || f.onSpine() && kind == 'n'
		t.envelopeValue(f, start)
	}
	// Records under a name that we do not know must not pass for no records.
	isTop := parent == t.top || t.top == nil && parent == t.itemFields
	if !reached && (strayStructure || (strayValue || isTop && !none) && !explained) {
		for f := parent.child; f != nil; f = f.next {
			if f.onSpine() {
				t.failf("%s lacks %s", parent.name, f.name)
			}
		}
	}
}

// namesAccount tells the envelope's account from the kept fields that may say why there are no records.
func (t *trimmer) namesAccount(f *field) bool {
	return strings.HasSuffix("."+string(t.shape.Account), "."+f.name)
}

// envelopeValue reads the value of the member that begins at start.
func (t *trimmer) envelopeValue(f *field, start int) {
	switch kind := t.Peek(); {
	case kind == 'n' || f.role == roleKeep:
		t.Skip()
	case f.role == roleRecords:
		t.records(f, start)
	case f.role == roleTotal:
		t.Skip()
		t.totals = append(t.totals, span{start, t.Pos()})
	case f.role == roleLink:
		t.noteLink(f, start)
	case f.role == roleEndpointLink:
		t.Skip()
		t.recordLink(span{start, t.Pos()}, t.unowned())
	case f.role == roleBeside:
		t.beside(f, start)
	case f.role == rolePageCount:
		t.pageCount(start)
	case f.role == roleRangeDate:
		t.rangeDate(start)
	case f.leads(roleItems):
		t.spine(f)
	case kind == '[' && f.leads(roleLink) && !f.onSpine():
		for t.Enter(); t.More(']'); {
			t.envelope(f)
		}
	case kind == '[':
		// PHP writes an empty object as [].
		if t.Enter(); t.More(']') {
			t.refuse(f.name, "an object")
		}
	default:
		// An object of links that holds none of ours goes whole, since a schema may forbid an empty one.
		edits, ahead := len(t.edits), t.Scanner
		if t.envelope(f); len(t.edits) > edits && f.leads(roleEndpointLink) && !f.onSpine() && t.Err() == nil && !namesAny(ahead, f) {
			t.edits = t.edits[:edits]
			t.remove(span{start, t.Pos()})
		}
	}
}

// namesAny reports whether the object that a copy of the scanner is at has a member that the plan names.
func namesAny(s strictjson.Scanner, parent *field) bool {
	for s.Enter(); s.More('}'); s.Skip() {
		if parent.find(s.Key()) != nil {
			return true
		}
	}
	return false
}

// spine reads a field on the way to a batch's items: one object, or a list of them.
func (t *trimmer) spine(f *field) {
	one := func() {
		if f.role == roleItems {
			t.readItem()
		} else {
			t.envelope(f)
		}
	}
	if t.Peek() != '[' {
		one()
		return
	}
	for t.Enter(); t.More(']'); {
		one()
	}
}

func (t *trimmer) readItem() {
	t.item = item{}
	var bank []byte
	if t.shape.Batch != nil {
		bank = textAhead(t.Scanner, string(t.shape.Batch.Bank))
		t.item.bankMissing = len(bank) == 0
	}
	for i := range t.grants {
		if t.shape.Batch == nil || t.grants[i].Bank == string(bank) {
			t.bankGrants = append(t.bankGrants, i)
		}
	}
	t.tie(string(bank))
	t.checkOwner()
	if t.itemFields.role == roleRecords {
		t.records(t.itemFields, wholeDocument)
	} else {
		t.envelope(t.itemFields)
	}
	if t.rewriteLinks(); t.item.partial || len(t.bankGrants) == 0 || t.anyGrant(isStrict) {
		for _, total := range t.totals {
			t.remove(total)
			t.unowned().Totals++
		}
	}
	t.totals, t.bankGrants = t.totals[:0], t.bankGrants[:0]
}

// textAhead looks into the object that a copy of the scanner is at, since an item may name its bank after its records.
func textAhead(s strictjson.Scanner, path string) []byte {
	if s.Peek() != '{' {
		return nil
	}
	name, rest, deeper := strings.Cut(path, ".")
	for s.Enter(); s.More('}'); s.Skip() {
		if string(s.Key()) != name {
			continue
		}
		if deeper {
			return textAhead(s, rest)
		}
		return scalarText(s.Raw())
	}
	return nil
}

// unowned is where to count a removal that no one grant ordered.
func (t *trimmer) unowned() *audit.Withheld {
	if len(t.bankGrants) == 0 {
		return &t.withheld[0]
	}
	return &t.withheld[t.bankGrants[0]]
}

// wholeDocument is the start of the records' member when they are the document itself.
const wholeDocument = -1

// records reads the list in the member that begins at start.
func (t *trimmer) records(f *field, start int) {
	switch kind, first := t.Peek(), t.Pos(); {
	case kind == '[':
		count := 0
		for t.Enter(); t.More(']'); count++ {
			if first = t.Pos(); !t.record() {
				t.remove(span{first, t.Pos()})
			}
		}
		if count > 1 && t.shape.OneRecord && t.shape.Record.AboutCustomer {
			t.failf("%s holds several records, and nothing shows which is the customer's", f.name)
		}
	// A lone object that has to name its account cannot be a wrapper around other records.
	case kind == '{' && (t.shape.OneRecord || t.shape.Record.Account != "" && !t.shape.Record.AccountOptional && t.shape.Account == ""):
		if t.record() {
			return
		}
		if start == wholeDocument {
			t.replace(span{first, t.Pos()}, append(t.texts, "{}"...))
		} else {
			t.remove(span{start, t.Pos()})
		}
	default:
		t.refuse(f.name, "a list of records")
	}
}

func isStrict(g *Grant) bool { return g.Trim.Strict }

// pageCount removes, under a strict grant, a count of pages that tells of records which this one does not show.
func (t *trimmer) pageCount(start int) {
	if count := string(t.Raw()); count != "0" && count != "1" && t.anyGrant(isStrict) {
		t.remove(span{start, t.Pos()})
		t.unowned().Totals++
	}
}

// rangeDate removes a date that would tell of records outside a window.
func (t *trimmer) rangeDate(start int) {
	text := strictjson.Unquote(t.Raw())
	date, err := isotime.Parse(string(text), t.opts.Zone)
	keep := len(t.bankGrants) > 0 && text != nil
	for _, i := range t.bankGrants {
		if trim := &t.grants[i].Trim; hasWindow(trim) && (err != nil || !inWindow(trim, date)) {
			keep = false
		}
	}
	if !keep {
		t.remove(span{start, t.Pos()})
		t.unowned().Totals++
	}
}
