package catalogue

import (
	"iter"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

// Form says how a field's value is read, where it is more than a plain value or an object of known parts.
type Form string

// The forms.
const (
	// Qualifier says what kind of value stands beside it, as a currency does. A mask leaves it readable.
	Qualifier Form = "qualifier"
	// Scheme is a qualifier that tells whether the Number beside it is a card's.
	Scheme Form = "scheme"
	Number Form = "number"
	// Open is an object that the standard leaves open. It may hold anything, and is one value.
	Open Form = "open"
	// Whole is a field of the bank's own. All that it holds is of its category.
	Whole Form = "whole"
	// Parent only leads to fields of the bank's own. Nothing is known of a value that it has in their place.
	Parent Form = "parent"
	// Nested has parts whose names count at any depth below it.
	Nested Form = "nested"
	// Link leads to another endpoint, or is a group of such links. The gateway points each at itself.
	Link Form = "link"
)

// Party is one side of a payment.
type Party string

// The parties.
const (
	Debtor   Party = "debtor"
	Creditor Party = "creditor"
)

// Never is a permission that no consent has.
const Never = "never"

// Field is a member of a record. It must not be modified.
type Field struct {
	Name string
	// Category is one category. It is empty for a link, which the gateway writes itself.
	Category Set
	Form     Form
	// Needs are the permissions that it takes, all of them, beyond those that open its resource.
	Needs []string
	// Running marks a balance, or what may hold one, from which withheld records could be worked out.
	Running bool
	// Rides is the resource to which the field belongs, if that is another than the answer's.
	Rides string
	// Party is Debtor or Creditor if the field is about one side of a payment, which may be the holder's.
	Party Party
	// Added is true of a field that the bank has described.
	Added bool

	// adjustable is the one of Needs that is our own reading of the standard, which the bank's settings may replace.
	adjustable string
	// parts are by Spelling.
	parts map[string]*Field
}

// Part returns the field that a key in f's value names, in any spelling, or nil if the key is unknown.
func (f *Field) Part(key []byte) *Field {
	if f == nil {
		return nil
	}
	var room [64]byte
	if part := f.parts[string(AppendSpelling(room[:0], key))]; part != nil {
		return part
	}
	if f.Form == Open || f.Form == Whole || f.Form == Link && f.parts == nil {
		return f
	}
	return nil
}

// Find is Part for a path of keys joined by dots.
func (f *Field) Find(path string) *Field {
	for key := range strings.SplitSeq(path, ".") {
		f = f.Part([]byte(key))
	}
	return f
}

// HasParts reports whether the table names any part of the field.
func (f *Field) HasParts() bool { return len(f.parts) > 0 }

// Below yields every field below f with its path, in alphabetical order. It does not go into a Nested one.
func (f *Field) Below() iter.Seq2[string, *Field] {
	return func(yield func(string, *Field) bool) { f.walk("", yield) }
}

func (f *Field) walk(prefix string, yield func(string, *Field) bool) bool {
	if f.Form == Nested || f.parts == nil {
		return true
	}
	for _, key := range slices.Sorted(maps.Keys(f.parts)) {
		part := f.parts[key]
		if !yield(prefix+part.Name, part) || !part.walk(prefix+part.Name+".", yield) {
			return false
		}
	}
	return true
}

// Holds returns the categories of f and of all its parts.
func (f *Field) Holds() Set {
	held := f.Category
	for _, part := range f.Below() {
		held |= part.Category
	}
	return held
}

// change calls edit on f and on every field below it.
func (f *Field) change(edit func(*Field)) {
	edit(f)
	for _, part := range f.Below() {
		edit(part)
	}
}

func (f *Field) need(permissions ...string) {
	for _, permission := range permissions {
		if permission != "" && !slices.Contains(f.Needs, permission) {
			f.Needs = append(slices.Clip(f.Needs), permission)
		}
	}
}

func (f *Field) waive(permission string) {
	f.Needs = slices.DeleteFunc(slices.Clone(f.Needs), func(needed string) bool { return needed == permission })
}

func (f *Field) put(part *Field) {
	if f.parts == nil {
		f.parts = map[string]*Field{}
	}
	f.parts[Spelling(part.Name)] = part
}

func (f *Field) clone() *Field {
	copied := *f
	if f.Form != Nested {
		copied.parts = nil
		for _, part := range f.parts {
			copied.put(part.clone())
		}
	}
	return &copied
}

// Spelling is the same for keys that differ only in case and in the marks between words,
// as account_id and AccountId do.
func Spelling(key string) string { return string(AppendSpelling(nil, []byte(key))) }

// Spells reports whether key has the given Spelling.
func Spells(key []byte, spelling string) bool {
	var room [64]byte
	return string(AppendSpelling(room[:0], key)) == spelling
}

// AppendSpelling appends the Spelling of a key.
func AppendSpelling(dst, key []byte) []byte {
	for i, r := range string(key) {
		switch {
		case 'A' <= r && r <= 'Z':
			dst = append(dst, key[i]+'a'-'A')
		case i > 0 && (r == '_' || r == '-' || r == ' '):
		case r < utf8.RuneSelf:
			dst = append(dst, key[i])
		default:
			dst = utf8.AppendRune(dst, strictjson.Fold(r))
		}
	}
	return dst
}

// LooksLikeName reports whether a key is safe to show. A key can itself be data, such as an account's number.
func LooksLikeName(key string) bool {
	const longest, mostDigits = 48, 2
	digits := 0
	for i, r := range key {
		switch {
		case 'a' <= r && r <= 'z', 'A' <= r && r <= 'Z', r == '_', r == '-' && i > 0:
		case '0' <= r && r <= '9' && i > 0:
			digits++
		default:
			return false
		}
	}
	return key != "" && len(key) <= longest && digits <= mostDigits
}
