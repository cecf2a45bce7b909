package catalogue

import (
	"slices"
	"strings"
)

// The permissions that open no resource by themselves.
const (
	ReadPAN     = "ReadPAN"
	ReadCredits = "ReadTransactionsCredits"
	ReadDebits  = "ReadTransactionsDebits"
)

// Resource is what one standard says of one kind of record. It must not be modified.
type Resource struct {
	Name string `yaml:"-"`
	// OpenedBy are the permissions of which any one opens it.
	OpenedBy []string `yaml:"opened_by"`
	// Detail is the widest of them, if they differ.
	Detail string `yaml:"detail"`
	// Dated is true if the consent's window applies, and Directed if its permissions for credits and debits do.
	Dated    bool `yaml:"dated"`
	Directed bool `yaml:"credits_and_debits"`
	// Record has the fields as its parts.
	Record *Field `yaml:"-"`
	// Widest are the permissions that a consent needs to be shown every field.
	Widest []string `yaml:"-"`
	// LetsUnknownPass is true if the bank has switched strict disclosure off.
	LetsUnknownPass bool `yaml:"-"`
}

// Lacks names the permissions of which a consent needs one more to read the resource. It is empty if it may.
func (r *Resource) Lacks(permissions []string) string {
	isHeld := func(permission string) bool { return slices.Contains(permissions, permission) }
	if !slices.ContainsFunc(r.OpenedBy, isHeld) {
		return strings.Join(r.OpenedBy, " or ")
	}
	if r.Directed && !isHeld(ReadCredits) && !isHeld(ReadDebits) {
		return ReadCredits + " or " + ReadDebits
	}
	return ""
}

// Riders lists the other resources to which some of the fields belong.
func (r *Resource) Riders() (names []string) {
	for _, field := range r.Record.Below() {
		if field.Rides != "" && !slices.Contains(names, field.Rides) {
			names = append(names, field.Rides)
		}
	}
	return names
}

// Selection is what a name in a rule's order stands for in one resource.
type Selection struct {
	Categories Set
	// Path holds the Spelling of each key, or is nil if the name is a category's. It need not be a known field's.
	Path []string
	// AnyDepth is true if the one key of Path counts wherever it stands, as in **.ownerName.
	AnyDepth bool
	// Known is true if the resource has a field that the name stands for.
	Known bool
}

// Select reads a name as a category, or else as a field. Another standard's field stands for its categories here.
func (r *Resource) Select(name string) Selection {
	if categories := Named(name); categories != 0 {
		// A bank's own field may happen to have a category's name.
		return Selection{Categories: categories, Path: spellings(name), Known: r.Record.Holds().Meets(categories)}
	}
	path, anyDepth := strings.CutPrefix(name, "**.")
	selection := Selection{Path: spellings(path), AnyDepth: anyDepth}
	spelt := false
	for found, field := range r.Record.matching(path, anyDepth) {
		selection.Known = true
		spelt = spelt || strings.HasSuffix("."+found, "."+path) || field.Added
	}
	if spelt {
		return selection
	}
	selection.Categories = categoriesOf(r.Name, path, anyDepth) &^ Other
	if selection.Categories == 0 && !selection.Known {
		// Other resources repeat what says whose account it is. Any other name means something else in each.
		selection.Categories = categoriesOf("accounts", path, anyDepth) & (AccountNumber | CardNumber | HolderName)
	}
	selection.Known = selection.Known || r.Record.Holds().Meets(selection.Categories)
	return selection
}

// categoriesOf returns what a path holds in a resource, in any standard.
func categoriesOf(resource, path string, anyDepth bool) (categories Set) {
	for _, table := range Tables() {
		if other := table.Resources[resource]; other != nil {
			for _, field := range other.Record.matching(path, anyDepth) {
				categories |= field.Holds()
			}
		}
	}
	return categories
}

func spellings(path string) []string {
	keys := strings.Split(path, ".")
	for i, key := range keys {
		keys[i] = Spelling(key)
	}
	return keys
}

// matching returns the fields that a path names in any spelling, by their own paths.
func (f *Field) matching(path string, anyDepth bool) map[string]*Field {
	found, wanted := map[string]*Field{}, spellings(path)
	for own, field := range f.Below() {
		keys := spellings(own)
		// A path that leads into a field whose parts we do not list is taken for that field.
		endsHere := field.Form == Open || field.Form == Whole || field.Form == Nested
		switch {
		case anyDepth && keys[len(keys)-1] == wanted[0], slices.Equal(keys, wanted):
			found[own] = field
		case endsHere && len(keys) < len(wanted) && slices.Equal(keys, wanted[:len(keys)]):
			found[path] = field
		}
	}
	return found
}
