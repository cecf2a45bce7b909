package catalogue

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Table is one standard's part of the catalogue.
type Table struct {
	// Standard is its name in the policy's settings and on the command line, and Title its name for people.
	Standard, Title string
	Resources       map[string]*Resource
	// home has the permission that opens a category in a resource which has no field of it.
	home map[string]string
}

var tables []*Table

// Tables returns those of all the standards, whether or not a bank serves them.
func Tables() []*Table { return tables }

// Register reads a standard's table while the program starts. It panics on a mistake, since the text is built in.
func Register(text []byte) *Table {
	table, err := readTable(text)
	if err != nil {
		panic(fmt.Errorf("a standard's catalogue is broken: %w", err))
	}
	tables = append(tables, table)
	slices.SortFunc(tables, func(a, b *Table) int { return cmp.Compare(a.Standard, b.Standard) })
	return table
}

// tableFile is a catalogue.yaml.
type tableFile struct {
	Standard string `yaml:"standard"`
	Title    string `yaml:"title"`
	// Shapes only holds anchors.
	Shapes    yaml.Node         `yaml:"shapes"`
	Home      map[string]string `yaml:"home"`
	Resources map[string]struct {
		Resource `yaml:",inline"`
		Fields   entries `yaml:"fields"`
	} `yaml:"resources"`
}

// entries are by name. A name with dots amends a part of an earlier entry.
type entries map[string]entry

// entry is a field as a table's file has it: a category alone, or settings. A part inherits what it leaves out.
type entry struct {
	Is    string `yaml:"is"`
	Form  Form   `yaml:"form"`
	Needs string `yaml:"needs"`
	// Ours takes the place of Needs where the standard is silent, and a bank may decide otherwise.
	Ours    string  `yaml:"ours"`
	Running bool    `yaml:"running"`
	Rides   string  `yaml:"rides"`
	Party   Party   `yaml:"party"`
	Has     entries `yaml:"has"`
}

func (e *entry) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode {
		return node.Decode(&e.Is)
	}
	type settings entry
	return node.Decode((*settings)(e))
}

func readTable(text []byte) (*Table, error) {
	var file tableFile
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	if err := decoder.Decode(&file); err != nil {
		return nil, err
	}
	table := &Table{Standard: file.Standard, Title: file.Title, home: file.Home, Resources: map[string]*Resource{}}
	for name, written := range file.Resources {
		resource := written.Resource
		resource.Name, resource.Record = name, &Field{}
		if err := resource.Record.fill(written.Fields); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		table.Resources[name] = &resource
	}
	return table, nil
}

// fill gives f the parts that the entries describe.
func (f *Field) fill(parts entries) error {
	for _, path := range slices.Sorted(maps.Keys(parts)) {
		e := parts[path]
		category := Named(e.Is)
		if e.Is != "" && !category.IsOne() {
			return fmt.Errorf("%s: there is no category %q", path, e.Is)
		}
		part := f.grow(path)
		part.Form = cmp.Or(e.Form, part.Form)
		part.change(func(each *Field) {
			each.Category, each.Rides = cmp.Or(category, each.Category), cmp.Or(e.Rides, each.Rides)
			each.Running, each.adjustable = each.Running || e.Running, cmp.Or(e.Ours, each.adjustable)
			each.Party = cmp.Or(e.Party, each.Party)
			each.need(e.Needs, e.Ours)
		})
		if err := part.fill(e.Has); err != nil {
			return err
		}
		if part.Form == Nested {
			for _, inner := range part.parts {
				if inner.Form != Open {
					inner.Form, inner.parts = Nested, part.parts
				}
			}
		}
	}
	return nil
}

// grow returns the field at path. Those that it has to add inherit from the one above.
func (f *Field) grow(path string) *Field {
	for name := range strings.SplitSeq(path, ".") {
		part := f.parts[Spelling(name)]
		if part == nil {
			part = new(*f)
			part.Name, part.Form, part.parts = name, "", nil
			f.put(part)
		}
		f = part
	}
	return f
}
