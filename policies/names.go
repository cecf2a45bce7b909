package policies

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/policies/catalogue"
	"github.com/consentgate/consentgate/policies/internal/load"
)

// OwnRoute is what a route from a routes file adds to the names that rules may use.
type OwnRoute struct {
	API, Resource string
	Table         *catalogue.Table
	Fields        catalogue.RouteFields
}

// Mention is a name at a place in a policy's files. Its line is 0 if that is not known.
type Mention = load.Mention

// Mentions lists where the set's blocks and rules name a client, a bank or a label.
func (s *Set) Mentions() (clients, banks, labels []Mention) {
	for _, client := range s.policy.Setting("blocked_clients") {
		clients = append(clients, Mention{File: load.SettingsFile, Name: client})
	}
	banks = slices.Concat(s.policy.BlockedBanks, s.mentions.Banks)
	return append(clients, s.mentions.Clients...), banks, s.mentions.Labels
}

func namesOf(mentions []Mention) (names []string) {
	for _, mention := range mentions {
		names = append(names, mention.Name)
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

// CheckNames reports each category, field and API in the rules that neither a standard, the settings nor one of
// the routes has. In a program that is built with no standard, fields are not checked.
func (s *Set) CheckNames(routes []OwnRoute) error {
	return errors.Join(s.checkAPIs(routes), s.checkFields(routes))
}

func (s *Set) checkAPIs(routes []OwnRoute) error {
	known := slices.Clone(InputSchema.Properties["consent"].Properties["api"].Enum)
	for _, route := range routes {
		if !slices.Contains(known, route.API) {
			known = append(known, route.API)
		}
	}
	var problems []error
	for _, api := range s.mentions.APIs {
		// A further Berlin Group bank has its code after the dot.
		if slices.Contains(known, api.Name) || strings.HasPrefix(api.Name, "berlin-group.") {
			continue
		}
		hint := nearest.Hint(api.Name, known)
		if i := slices.IndexFunc(known, func(name string) bool { return strings.HasPrefix(name, api.Name) }); i >= 0 {
			hint = didYouMean(known[i])
		}
		problems = append(problems, load.Problem(api.File, api.Line,
			"no API is called %.60q%s; it can be %s, or a name from a routes file",
			api.Name, hint, strings.Join(known, ", ")))
	}
	return errors.Join(problems...)
}

func (s *Set) checkFields(routes []OwnRoute) error {
	if len(s.orders) == 0 || len(catalogue.Tables()) == 0 {
		return nil
	}
	known := s.vocabulary(routes)
	var problems []error
	for _, order := range s.orders {
		for _, name := range order.Trim.Names() {
			if !known.has(name) {
				problems = append(problems, load.Problem(order.File, order.Line,
					"%.80q is neither a category nor a known field%s, so the order would withhold nothing. "+
						"`consentgate policy fields` lists them; describe a field of your own under fields in %s",
					name, known.hint(name), load.SettingsFile))
			}
		}
	}
	return errors.Join(problems...)
}

// vocabulary holds every resource in which an order can name a field.
type vocabulary []*catalogue.Resource

func (s *Set) vocabulary(routes []OwnRoute) (all vocabulary) {
	for _, table := range catalogue.Tables() {
		for _, name := range slices.Sorted(maps.Keys(s.fields.Resources)) {
			all = append(all, s.fields.Resource(table, name, catalogue.RouteFields{}))
		}
	}
	for _, route := range routes {
		all = append(all, s.fields.Resource(route.Table, route.Resource, route.Fields))
	}
	return slices.DeleteFunc(all, func(resource *catalogue.Resource) bool { return resource == nil })
}

func (v vocabulary) has(name string) bool {
	isIn := func(resource *catalogue.Resource) bool { return resource.Select(name).Known }
	return catalogue.Named(name) != 0 || slices.ContainsFunc(v, isIn)
}

func (v vocabulary) hint(name string) string {
	var names []string
	for _, category := range catalogue.Categories {
		parent, _, _ := strings.Cut(category.Name, ".")
		names = append(names, category.Name, parent)
	}
	for _, resource := range v {
		for path := range resource.Record.Below() {
			names = append(names, path)
		}
	}
	// A path starts at the record, and this one may have been begun further out.
	for rest := name; strings.Contains(rest, "."); {
		_, rest, _ = strings.Cut(rest, ".")
		if strings.Count(name, ".")-strings.Count(rest, ".") > 1 && slices.Contains(names, rest) {
			return didYouMean(rest)
		}
	}
	if hint := nearest.Hint(name, names); hint != "" {
		return hint
	}
	for _, known := range names {
		if strings.HasSuffix(known, "."+name) || strings.HasSuffix(name, "."+known) {
			return didYouMean(known)
		}
	}
	return ""
}

func didYouMean(name string) string { return fmt.Sprintf(" (did you mean %q?)", name) }
