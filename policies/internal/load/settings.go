package load

import (
	"errors"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/consentgate/consentgate/internal/plain/nearest"
)

// Where the settings are, in data and in a folder, and the longest window of a quota.
const (
	SettingsKey  = "settings"
	SettingsFile = "settings/data.yaml"

	LongestWindowHours = 31 * 24
)

var accountPseudonym = regexp.MustCompile(`^([A-Za-z0-9][\w.@:-]*/)?a_[0-9a-f]{24}$`)

// Shape is what a setting may hold.
type Shape struct {
	kind shapeKind
	// most is the largest count. The least is 1.
	most int
	// Fields are a record's parts, and Each is the shape of a table's entries.
	Fields map[string]*Shape
	Each   *Shape
}

type shapeKind int

const (
	count shapeKind = iota
	yesOrNo
	names
	accountPseudonyms
	onePermission
	somePermissions
	acceptedPermissions
	record
	table
	byPermission
	byField
	category
)

// standardShape is what a standard adds to the other settings.
var standardShape = &Shape{kind: record, Fields: map[string]*Shape{
	"also_accepts":    {kind: acceptedPermissions},
	"never_accepts":   {kind: somePermissions},
	"any_combination": {kind: yesOrNo},
	"resources": {kind: table, Each: &Shape{kind: record, Fields: map[string]*Shape{
		"also_opened_by": {kind: somePermissions},
		"needs":          {kind: byPermission, Each: &Shape{kind: names}},
		"only_fields":    {kind: names},
		"all_fields_by":  {kind: onePermission},
	}}},
}}

// SettingsShape lists the settings.
var SettingsShape = &Shape{kind: record, Fields: map[string]*Shape{
	"max_consent_days":          {kind: count, most: 36500},
	"allow_open_ended_consents": {kind: yesOrNo},
	"max_history_days":          {kind: count, most: 36500},
	"max_unattended_calls":      {kind: count, most: 10000},
	"unattended_window_hours":   {kind: count, most: LongestWindowHours},
	"max_refreshes_per_day":     {kind: count, most: 10000},
	"max_token_consent_days":    {kind: count, most: 36500},
	"fields":                    {kind: table, Each: &Shape{kind: byField, Each: &Shape{kind: category}}},
	"strict_disclosure":         {kind: yesOrNo},
	"blocked_clients":           {kind: names},
	"blocked_accounts":          {kind: accountPseudonyms},
	"accepted_permissions":      {kind: acceptedPermissions},
	"resources": {kind: table, Each: &Shape{kind: record, Fields: map[string]*Shape{
		"opened_by":          {kind: somePermissions},
		"dated":              {kind: yesOrNo},
		"credits_and_debits": {kind: yesOrNo},
		"detail": {kind: record, Fields: map[string]*Shape{
			"permission": {kind: onePermission},
			"fields":     {kind: names},
			"also_basic": {kind: names},
		}},
	}}},
	"standards": {kind: record, Fields: map[string]*Shape{"saudi-2022": standardShape, "berlin-group": standardShape}},
}}

// settingsReader checks settings as it converts them, while their lines are still known.
type settingsReader struct {
	file     string
	problems []error
	// Permissions and resources can be judged only when every file has been read.
	permissions []Mention
	resources   []Mention
	accepted    []Mention
	banks       []Mention
}

// Mention is a name at a place in a policy's files.
type Mention struct {
	File, Name string
	Line       int
}

func (r *settingsReader) read(file string, node *yaml.Node) any {
	r.file = file
	return r.value(SettingsKey, node, SettingsShape)
}

func (r *settingsReader) value(name string, node *yaml.Node, want *Shape) any {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	switch want.kind {
	case count:
		n, err := strconv.Atoi(node.Value)
		if err != nil || n < 1 || n > want.most {
			r.fail(node, "%s must be a whole number from 1 to %d; to leave it unset, put # before the line", name, want.most)
		}
		return n
	case yesOrNo:
		word := strings.ToLower(node.Value)
		yes := slices.Contains([]string{"true", "yes", "on"}, word)
		if !yes && !slices.Contains([]string{"false", "no", "off"}, word) {
			r.fail(node, "%s must be true or false", name)
		}
		return yes
	case category:
		return r.category(name, node)
	case onePermission:
		r.permissions = append(r.permissions, Mention{r.file, node.Value, node.Line})
		return node.Value
	case names, accountPseudonyms, somePermissions, acceptedPermissions:
		return r.list(name, node, want.kind)
	default:
		return r.mapping(name, node, want)
	}
}

func (r *settingsReader) list(name string, node *yaml.Node, kind shapeKind) []string {
	list := []string{}
	if node.Kind != yaml.SequenceNode && node.ShortTag() != "!!null" {
		r.fail(node, "%s must be a list, such as [first, second]", name)
		return list
	}
	for _, element := range node.Content {
		if element.Kind != yaml.ScalarNode || element.Value == "" {
			r.fail(element, "each entry of %s must be a name", name)
		} else if looksLikeSeveral(element) {
			r.fail(element, "%s would take %q as one name: put commas between names, and use no curly quotes", name, element.Value)
		}
		switch m := (Mention{r.file, element.Value, element.Line}); kind {
		case accountPseudonyms:
			if !accountPseudonym.MatchString(element.Value) {
				r.fail(element, "%s takes pseudonyms, not real ids. `consentgate audit pseudonym --account ID` prints one; put the bank's code and / before it", name)
			} else if bank, _, found := strings.Cut(element.Value, "/"); found {
				r.banks = append(r.banks, Mention{r.file, bank, element.Line})
			}
		case somePermissions:
			r.permissions = append(r.permissions, m)
		case acceptedPermissions:
			r.accepted = append(r.accepted, m)
		}
		list = append(list, element.Value)
	}
	return list
}

func looksLikeSeveral(name *yaml.Node) bool {
	isBare := name.Style == 0
	return strings.ContainsAny(name.Value, ",“”‘’„") || isBare && strings.ContainsAny(name.Value, " ;\u00a0")
}

func (r *settingsReader) mapping(name string, node *yaml.Node, want *Shape) map[string]any {
	values := map[string]any{}
	if node.Kind != yaml.MappingNode {
		if node.ShortTag() != "!!null" {
			r.fail(node, "%s must be lines of the form `name: value`, with a space after the colon", name)
		}
		return values
	}
	for pair := range slices.Chunk(node.Content, 2) {
		key, inner := pair[0].Value, want.Each
		if want.kind == table {
			r.resources = append(r.resources, Mention{r.file, key, pair[0].Line})
		} else if want.kind == byPermission {
			r.permissions = append(r.permissions, Mention{r.file, key, pair[0].Line})
		} else if want.kind == byField {
			r.checkPath(pair[0])
		} else if inner = want.Fields[key]; inner == nil {
			r.fail(pair[0], "there is no setting called %q%s", key, nearest.Hint(key, slices.Sorted(maps.Keys(want.Fields))))
			continue
		}
		values[key] = r.value(key, pair[1], inner)
	}
	return values
}

func (r *settingsReader) fail(node *yaml.Node, format string, args ...any) {
	r.problems = append(r.problems, Problem(r.file, node.Line, format, args...))
}

func (r *settingsReader) requireAmong(these, those []Mention, complaint string, known ...string) {
	for _, m := range those {
		known = append(known, m.Name)
	}
	for _, m := range these {
		if !slices.Contains(known, m.Name) {
			r.problems = append(r.problems,
				Problem(m.File, m.Line, "%q %s%s", m.Name, complaint, nearest.Hint(m.Name, known)))
		}
	}
}

// finish judges the merged settings and returns every problem found.
func (r *settingsReader) finish(merged any) error {
	// Each list vouches for the other's spelling. These three open nothing by themselves.
	r.requireAmong(r.accepted, r.permissions, "opens no resource", "ReadPAN", "ReadTransactionsCredits", "ReadTransactionsDebits")
	r.requireAmong(r.permissions, r.accepted, "is not among accepted_permissions")
	settings, _ := merged.(map[string]any)
	resources, _ := settings["resources"].(map[string]any)
	for _, m := range r.resources {
		resource, _ := resources[m.Name].(map[string]any)
		if resource["opened_by"] == nil {
			others := slices.DeleteFunc(slices.Sorted(maps.Keys(resources)), func(name string) bool {
				return name == m.Name
			})
			r.problems = append(r.problems,
				Problem(m.File, m.Line, "the new resource %q needs opened_by%s", m.Name, nearest.Hint(m.Name, others)))
		}
		if detail, ok := resource["detail"].(map[string]any); ok && detail["permission"] == nil {
			r.problems = append(r.problems, Problem(m.File, m.Line, "the detail of %q needs a permission", m.Name))
		}
	}
	return errors.Join(r.problems...)
}
