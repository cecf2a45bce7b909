package disclosure

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

// role is what a field means to us. A field with none only leads to others, or is only removed.
type role uint8

const (
	roleNone role = iota
	// In the envelope.
	roleItems
	roleRecords
	roleKeep
	roleTotal
	roleLink
	roleRangeDate
	rolePageCount
	roleBeside
	roleEndpointLink
	// In a record.
	roleID
	roleAccount
	roleRelatedAccount
	roleDirection
	roleDate
	roleCardNumber
	roleRecordLink
	// roleOrdered is never a field's own role, since a rule may be about a field that has another.
	roleOrdered
)

// field is a key that the route or a grant names. The plan is a tree of them.
type field struct {
	name string
	// initial is the folded first letter, which rules out most keys at once.
	initial     rune
	role        role
	child, next *field
	// childInitials has a bit for the initial of each child, modulo 64.
	childInitials uint64

	// strict fields must be spelt exactly, and come once in an object.
	strict bool
	// seenIn is one more than the offset of the last object that had the field.
	seenIn int
	// leadsTo has the bit of each role at or below this field.
	leadsTo uint32
	// detail and rule are the grants that remove the field, by cause.
	detail, rule grantSet
	// listed are the grants whose list of allowed fields has this one or a part of it, and listedWhole those that have all of it.
	listed, listedWhole grantSet
	// ordered is true if an order is about the field's value.
	ordered bool
}

// order is what one grant's rule says about a field's value: to withhold the record if it is
// among values, or to mask the card numbers in it, or else to mask all but its last characters.
type order struct {
	field    *field
	grant    int
	values   []string
	cards    bool
	keepLast int
}

func (o *order) matches(text []byte) bool {
	return slices.ContainsFunc(o.values, func(value string) bool { return bytes.EqualFold(bytes.TrimSpace(text), []byte(value)) })
}

// maxGrants has room for a batch, or for each account of a consent.
const maxGrants = 128

type grantSet [maxGrants / 64]uint64

func (s *grantSet) add(grant int)     { s[grant/64] |= 1 << (grant % 64) }
func (s grantSet) has(grant int) bool { return s[grant/64]&(1<<(grant%64)) != 0 }

func (s grantSet) without(other grantSet) grantSet {
	for i := range s {
		s[i] &^= other[i]
	}
	return s
}

func (f *field) leads(to role) bool { return f.leadsTo&(1<<to) != 0 }

// isFact reports whether a record is judged by the field's value.
func (f *field) isFact() bool { return f != nil && roleID <= f.role && f.role <= roleDate }

// alwaysRemoved reports whether the field goes under the only grant and holds nothing to judge by, so need not be looked into.
func (t *trimmer) alwaysRemoved(f *field) bool {
	return len(t.grants) == 1 && f.leadsTo == 1<<roleNone && (f.detail.has(0) || f.rule.has(0))
}

// onSpine reports whether the records are reached through the field.
func (f *field) onSpine() bool { return f.leads(roleRecords) || f.leads(roleItems) }

func (t *trimmer) plan() {
	shape, record := t.shape, &t.shape.Record
	t.itemFields, t.recordFields = t.newField("the answer"), t.newField("a record")
	if batch := shape.Batch; batch != nil {
		t.top, t.itemFields.name = t.newField("the answer"), "an item"
		t.assign(t.top, roleItems, batch.Items)
		t.assign(t.top, roleKeep, batch.Keep...)
		t.assign(t.itemFields, roleKeep, batch.Bank)
	}
	t.assign(t.itemFields, roleRecords, shape.Records)
	t.assign(t.itemFields, roleRecords, shape.MoreRecords...)
	t.assign(t.itemFields, roleKeep, shape.Account)
	t.assign(t.itemFields, roleBeside, shape.Beside...)
	t.assign(t.itemFields, roleEndpointLink, shape.EndpointLinks...)
	t.assign(t.itemFields, roleTotal, shape.Totals...)
	t.assign(t.itemFields, roleLink, shape.Links...)
	t.assign(t.itemFields, roleRangeDate, shape.RangeDates...)
	t.assign(t.itemFields, rolePageCount, shape.PageCounts...)
	t.assign(t.itemFields, roleKeep, shape.Keep...)

	t.assign(t.recordFields, roleID, record.ID)
	t.assign(t.recordFields, roleAccount, record.Account)
	t.assign(t.recordFields, roleRelatedAccount, record.RelatedAccount)
	t.assign(t.recordFields, roleDirection, record.Direction)
	t.assign(t.recordFields, roleDate, record.Dates...)
	t.assign(t.recordFields, roleRecordLink, record.Links...)
	for i := range t.grants {
		t.planOrders(i)
		trim := &t.grants[i].Trim
		t.masking = t.masking || trim.CardNumbers
		for _, path := range trim.DetailFields {
			t.toRemove(path).detail.add(i)
		}
		for _, path := range trim.OtherFields {
			t.toRemove(path).rule.add(i)
		}
	}
	if t.masking {
		t.assign(t.recordFields, roleCardNumber, record.CardNumbers...)
	}
	t.numbered = record.Numbers != routes.Numbers{}
	t.recordKey.field, t.recordKey.room = t.recordFields, mostMembers
}

// toRemove returns the field of an order to remove. A path such as **.ownerName means that name at any depth.
func (t *trimmer) toRemove(path string) *field {
	name, anyDepth := strings.CutPrefix(path, "**.")
	if !anyDepth {
		return t.grow(t.recordFields, path, roleNone)
	}
	if strings.Contains(name, ".") {
		t.failf("the policy withholds %s, and only one name may follow **", path)
	}
	if t.anywhere == nil {
		t.anywhere = t.newField("any object")
	}
	return t.grow(t.anywhere, name, roleNone)
}

func (t *trimmer) planOrders(grant int) {
	trim := &t.grants[grant].Trim
	add := func(path string, o order) {
		o.field, o.grant = t.grow(t.recordFields, path, roleOrdered), grant
		o.field.ordered, t.orders = true, append(t.orders, o)
	}
	for _, rule := range trim.Records {
		add(rule.Field, order{values: rule.In})
	}
	for _, mask := range trim.Masks {
		add(mask.Field, order{keepLast: mask.KeepLast})
	}
	for _, path := range trim.CardNumbersIn {
		add(path, order{cards: true})
	}
	if !trim.OnlyBasic {
		return
	}
	if len(t.shape.Record.Basic)+len(trim.AlsoBasic) == 0 {
		t.failf("only Basic fields may be released, and neither the route nor the policy names any")
	}
	t.recordKey.limited.add(grant)
	for _, path := range t.shape.Record.Basic {
		t.list(string(path), grant)
	}
	for _, path := range trim.AlsoBasic {
		t.list(path, grant)
	}
}

func (t *trimmer) list(path string, grant int) {
	at := t.recordFields
	for name := range strings.SplitSeq(path, ".") {
		at = t.grow(at, name, roleNone)
		at.listed.add(grant)
	}
	at.listedWhole.add(grant)
}

func (t *trimmer) assign(root *field, as role, paths ...routes.FieldPath) {
	for _, path := range paths {
		switch path {
		case "":
		case routes.Whole:
			root.role = as
		default:
			t.grow(root, string(path), as).role = as
		}
	}
}

// grow returns the field at path, adding those that are missing.
func (t *trimmer) grow(at *field, path string, as role) *field {
	for more := true; more; {
		var name string
		name, path, more = strings.Cut(path, ".")
		found := at.find([]byte(name))
		if found == nil {
			found = t.newField(name)
			// What is only removed or masked is caught in any spelling instead.
			found.strict = as != roleNone && as < roleCardNumber
			found.next, at.child = at.child, found
			at.childInitials |= 1 << (found.initial & 63)
		}
		found.leadsTo |= 1 << as
		at = found
	}
	return at
}

func (t *trimmer) newField(name string) *field {
	// Fields are reached by pointer alone, so it does no harm if append moves the slice.
	t.fields = append(t.fields, field{name: name, initial: initial([]byte(name))})
	return &t.fields[len(t.fields)-1]
}

// find returns the child that key is a spelling of, or nil.
func (f *field) find(key []byte) *field {
	if f == nil || f.child == nil {
		return nil
	}
	first := initial(key)
	if f.childInitials&(1<<(first&63)) == 0 {
		return nil
	}
	for child := f.child; child != nil; child = child.next {
		if child.initial == first && spells(key, child.name) {
			return child
		}
	}
	return nil
}

// member reads the next key of the object at an offset, and returns its field in parent, or nil.
func (t *trimmer) member(parent *field, object int) *field {
	name := t.Key()
	found := parent.find(name)
	if found != nil && found.strict {
		t.checkSpelling(found, name)
		t.checkOnce(found, object)
	}
	return found
}

func (t *trimmer) checkSpelling(f *field, name []byte) {
	if f.strict && string(name) != f.name {
		t.failf("%s is spelt in another way", f.name)
	}
}

func (t *trimmer) checkOnce(f *field, object int) {
	if f.seenIn == object+1 {
		t.failRepeated(f.name)
	}
	f.seenIn = object + 1
}

func initial(key []byte) rune {
	if len(key) > 0 && key[0] < utf8.RuneSelf {
		return lowerASCII(key[0])
	}
	r, _ := utf8.DecodeRune(key)
	return strictjson.Fold(r)
}

func lowerASCII(c byte) rune {
	if 'A' <= c && c <= 'Z' {
		c += 'a' - 'A'
	}
	return rune(c)
}

// spells reports whether key is name but for case and the marks between words, as account_id is AccountId.
func spells(key []byte, name string) bool {
	if string(key) == name {
		return true
	}
	if len(key) == 0 || name == "" {
		return false
	}
	// Keys that start alike, such as TransactionId and TransactionInformation, mostly end differently.
	if a, b := key[len(key)-1], name[len(name)-1]; a != b && 'a' <= min(a, b) && max(a, b) <= 'z' {
		return false
	}
	for other := []byte(name); len(key) > 0 && len(other) > 0; {
		if initial(key) != initial(other) {
			return false
		}
		if key, other = afterLetter(key), afterLetter(other); len(key)+len(other) == 0 {
			return true
		}
	}
	return false
}

func afterLetter(text []byte) []byte {
	_, size := utf8.DecodeRune(text)
	for size < len(text) && (text[size] == '_' || text[size] == '-' || text[size] == ' ') {
		size++
	}
	return text[size:]
}
