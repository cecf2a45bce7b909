package disclosure

import "github.com/consentgate/consentgate/internal/plain/strictjson"

// Records mostly have the same keys in the same order. So what a key means is worked out
// once in an answer, and the next key is first compared with the one that came next last time.
// Up to mostKeys are remembered, and mostMembers for one kind of object. Any others are worked out each time.
const mostKeys, mostMembers = 256, 48

// key is a member's name at one place in a record, and all that follows from it.
type key struct {
	// written is the name as the answer has it, from the quote to the colon.
	written strictjson.Written
	// field is nil if the plan does not name the member, and anywhere if no grant removes that name at any depth.
	field, anywhere *field
	// unlisted are the grants that allow only other fields than this, and limited those that allow only some of its parts.
	unlisted, limited grantSet
	// removable is true if some grant may remove the member for its place.
	removable bool
	card      cardRole
	// Most members are plain texts of which at most a fact is noted. A text that is inspected, or a member that is marked, needs more.
	strict, fact, inspected, marked bool

	// first and next are guesses: the key that came first in this one's value, and the one that came after it.
	first, next *key
	// members are the remembered keys of this one's value.
	members, sibling *key
	// room is how many more members may be remembered.
	room int
}

// nextKey reads a key of the object under parent. The guess is what came at this point last time, and is corrected.
func (t *trimmer) nextKey(parent *key, guess **key) *key {
	if k := *guess; k != nil && t.RepeatsKey(&k.written) {
		return k
	}
	start := t.Pos()
	name := t.Key()
	written := t.text(span{start, t.Pos()})
	for k := parent.members; k != nil; k = k.sibling {
		if k.written.Is(written) {
			*guess = k
			return k
		}
	}
	if parent.room == 0 || len(t.keys) == mostKeys || t.Err() != nil {
		if t.passing == nil {
			t.passing = new([maxDepth + 2]key)
		}
		k := &t.passing[t.Depth()]
		t.interpret(k, parent, name)
		return k
	}
	t.keys = t.keys[:len(t.keys)+1]
	k := &t.keys[len(t.keys)-1]
	t.interpret(k, parent, name)
	k.written, k.room, k.sibling = strictjson.NewWritten(written), mostMembers, parent.members
	parent.members, parent.room, *guess = k, parent.room-1, k
	return k
}

func (t *trimmer) interpret(k, parent *key, name []byte) {
	f := parent.field.find(name)
	*k = key{field: f, anywhere: t.anywhere.find(name), unlisted: parent.limited}
	if f != nil {
		t.checkSpelling(f, name)
		k.strict, k.fact, k.inspected = f.strict, f.isFact(), f.ordered || f.leads(roleCardNumber)
		k.unlisted = parent.limited.without(f.listed)
		k.limited = parent.limited.without(k.unlisted).without(f.listedWhole)
		k.removable = f.detail != grantSet{} || f.rule != grantSet{} || parent.field == t.recordFields && f.leads(roleRelatedAccount)
	}
	if k.removable = k.removable || k.unlisted != (grantSet{}); t.masking {
		k.card = cardRoleOf(name)
	}
	k.marked = k.removable || k.anywhere != nil || k.card != cardRole{} || f != nil && f.role == roleRecordLink
}
