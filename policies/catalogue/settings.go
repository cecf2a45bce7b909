package catalogue

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// Settings are those of the policy's settings that add to the tables. None opens a standard's field to a
// permission that the standard does not give it to.
type Settings struct {
	// Fields gives the bank's own fields their categories, by resource and path.
	Fields           map[string]map[string]string `json:"fields"`
	StrictDisclosure bool                         `json:"strict_disclosure"`
	Resources        map[string]ResourceSettings  `json:"resources"`
	Standards        map[string]struct {
		Resources map[string]StandardSettings `json:"resources"`
	} `json:"standards"`
}

// ResourceSettings hold for one resource in every standard.
type ResourceSettings struct {
	OpenedBy []string `json:"opened_by"`
	Dated    bool     `json:"dated"`
	Directed bool     `json:"credits_and_debits"`
	Detail   struct {
		Permission string   `json:"permission"`
		Fields     []string `json:"fields"`
		AlsoBasic  []string `json:"also_basic"`
	} `json:"detail"`
}

// StandardSettings hold for one resource in one standard.
type StandardSettings struct {
	Needs       map[string][]string `json:"needs"`
	OnlyFields  []string            `json:"only_fields"`
	AllFieldsBy string              `json:"all_fields_by"`
}

// RouteFields are those that a route describes.
type RouteFields struct {
	// Named are the fields by which records are judged or masked, by path.
	Named map[string]Set
	Links []string
	// Basic pass under any permission that opens the resource.
	Basic []string
}

// Resource returns a standard's resource with all that the bank adds to it, or nil if neither knows it.
func (s *Settings) Resource(table *Table, name string, route RouteFields) *Resource {
	own := s.Resources[name]
	r, model := table.start(name, own)
	if r == nil {
		return nil
	}
	r.Dated, r.Directed = r.Dated || own.Dated, r.Directed || own.Directed
	r.LetsUnknownPass = !s.StrictDisclosure

	for _, path := range slices.Sorted(maps.Keys(s.Fields[name])) {
		r.describe(path, table.like(r, model, Named(s.Fields[name][path])))
	}
	for _, path := range slices.Sorted(maps.Keys(route.Named)) {
		field := r.add(path, route.Named[path])
		if route.Named[path] == CardNumber {
			field.Category = CardNumber
		}
	}
	for _, path := range route.Links {
		r.add(path, 0).Form = Link
	}
	if shipped := table.Resources[name]; shipped != nil && shipped.Detail == "" && hasDetailElsewhere(name) {
		// The lists of Basic and Detail fields are about the standards that have both.
		own = ResourceSettings{}
	}
	for _, path := range slices.Concat(route.Basic, own.Detail.AlsoBasic) {
		if field := r.add(path, Other); field.Added {
			field.change(func(each *Field) { each.waive(r.Detail) })
		}
	}
	for _, path := range own.Detail.Fields {
		r.restrict(path, cmp.Or(own.Detail.Permission, r.Detail))
	}
	r.adjust(s.Standards[table.Standard].Resources[name])

	widest := Field{}
	widest.need(r.Detail)
	for _, field := range r.Record.Below() {
		widest.need(field.Needs...)
	}
	r.Widest = widest.Needs
	return r
}

func hasDetailElsewhere(resource string) bool {
	return slices.ContainsFunc(Tables(), func(table *Table) bool {
		other := table.Resources[resource]
		return other != nil && other.Detail != ""
	})
}

// start returns a copy of the table's resource, or a new one of the bank's own. The model is the table's
// resource that shows which permission each category needs: the same, or one that the same permission opens.
func (t *Table) start(name string, own ResourceSettings) (r, model *Resource) {
	if model = t.Resources[name]; model != nil {
		r = new(*model)
		r.Record = model.Record.clone()
		return r, model
	}
	if len(own.OpenedBy) == 0 {
		return nil, nil
	}
	r = &Resource{Name: name, OpenedBy: own.OpenedBy, Detail: own.Detail.Permission, Record: &Field{}}
	for _, other := range Tables() {
		// A resource that only another standard has is still opened as that standard says.
		if shipped := other.Resources[name]; shipped != nil {
			r.OpenedBy, r.Dated, r.Directed = shipped.OpenedBy, shipped.Dated, shipped.Directed
		}
	}
	for _, candidate := range slices.Sorted(maps.Keys(t.Resources)) {
		model = t.Resources[candidate]
		opensBoth := func(permission string) bool { return slices.Contains(model.OpenedBy, permission) }
		if model.Record.HasParts() && slices.ContainsFunc(r.OpenedBy, opensBoth) {
			return r, model
		}
	}
	return r, new(*r)
}

// like returns a field of the category that is as hard to get as any such field of the model.
// One of the category Other could be any of them.
func (t *Table) like(r, model *Resource, category Set) *Field {
	like, found := &Field{Category: category}, false
	for _, field := range model.Record.Below() {
		isLikeIt := field.Category == category || category == Other && !slices.Contains(field.Needs, Never)
		if isLikeIt {
			like.need(field.Needs...)
			like.Running, like.Rides = like.Running || field.Running, cmp.Or(like.Rides, field.Rides)
			found = true
		}
	}
	if found {
		return like
	}
	// What opens a resource of the bank's own is for the bank to say.
	for name, permission := range t.home {
		if t.Resources[r.Name] != nil && Named(name).Meets(category) {
			like.need(permission)
			if category == Balance {
				like.Rides = "balances"
			}
			return like
		}
	}
	like.need(model.Detail)
	return like
}

// describe gives a field a category, and the needs of that category on top of any that it has.
func (r *Resource) describe(path string, like *Field) {
	field := r.add(path, like.Category)
	if field.Form == Open && Spelling(field.Name) != Spelling(path[strings.LastIndexByte(path, '.')+1:]) {
		// One part of an open object does not speak for the whole.
		field.need(like.Needs...)
		return
	}
	if like.Category == Other && field.Added {
		field.Form = Open
	}
	field.change(func(each *Field) {
		each.Category, each.Running = like.Category, each.Running || like.Running
		each.Rides = cmp.Or(each.Rides, like.Rides)
		each.need(like.Needs...)
	})
}

// add returns the field at path, which is of the given category if it is new. The parts of an Open or a Nested
// field are not told apart, so a path into one gives that field.
func (r *Resource) add(path string, category Set) *Field {
	field := r.Record
	for name := range strings.SplitSeq(path, ".") {
		if field.Form == Open || field.Form == Nested {
			return field
		}
		isNew, inWhole := field.parts[Spelling(name)] == nil, field.Form == Whole
		field = field.grow(name)
		if isNew {
			field.Added, field.Form = true, Parent
		}
		if isNew && inWhole {
			field.Form = Whole
		}
	}
	if field.Form == Parent {
		field.Form, field.Category = Whole, category
	}
	return field
}

// restrict makes a field need a permission. A path such as **.ownerName means that name at any depth.
func (r *Resource) restrict(path, permission string) {
	path, anyDepth := strings.CutPrefix(path, "**.")
	if !r.Select(path).Known {
		r.add(path, Other)
	}
	for _, field := range r.Record.matching(path, anyDepth) {
		field.change(func(each *Field) { each.need(permission) })
	}
}

// adjust puts the bank's lists in the place of our own readings of its standard.
func (r *Resource) adjust(settings StandardSettings) {
	for _, permission := range slices.Sorted(maps.Keys(settings.Needs)) {
		r.Record.change(func(each *Field) {
			if each.adjustable == permission {
				each.waive(permission)
			}
		})
		for _, path := range settings.Needs[permission] {
			r.restrict(path, permission)
		}
	}
	if settings.OnlyFields == nil {
		return
	}
	listed := map[*Field]bool{}
	for _, path := range settings.OnlyFields {
		r.add(path, Other).change(func(each *Field) { listed[each] = true })
		for above := path; strings.Contains(above, "."); {
			above = above[:strings.LastIndexByte(above, '.')]
			listed[r.Record.Find(above)] = true
		}
	}
	for _, field := range r.Record.Below() {
		field.waive(field.adjustable)
		if !listed[field] {
			field.need(cmp.Or(settings.AllFieldsBy, r.Detail, Never))
		}
	}
}
