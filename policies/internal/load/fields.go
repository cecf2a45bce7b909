package load

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/policies/catalogue"
)

// checkPath refuses a key under fields that no member of a record could have for its path.
func (r *settingsReader) checkPath(key *yaml.Node) {
	if slices.Contains(strings.Split(key.Value, "."), "") || strings.ContainsAny(key.Value, "*[]#/") {
		r.fail(key, "%q is not a field's path: write the keys from the record down, joined by dots", key.Value)
	}
}

// category reads what the bank says that one of its fields is.
func (r *settingsReader) category(field string, node *yaml.Node) string {
	name := strings.ToLower(node.Value)
	switch named := catalogue.Named(name); {
	case node.Kind == yaml.MappingNode:
		r.fail(node, "give each part of %s a line of its own, such as %[1]s.name: merchant.name", field)
	case node.Value == "":
		r.fail(node, "%s needs one category; `consentgate policy fields` lists them", field)
	case named == 0:
		r.fail(node, "there is no category %q%s; `consentgate policy fields` lists them",
			node.Value, nearest.Hint(name, catalogue.All().Names()))
	case !named.IsOne():
		r.fail(node, "%s names several categories: choose one of %s", name, named)
	}
	return name
}
