package format_test

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/format/saudi"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/policies"
	"github.com/consentgate/consentgate/policies/catalogue"
)

type object = map[string]any

// openAPI is a standard's own description of its endpoints.
type openAPI object

func (doc openAPI) resolve(value any) object {
	node, _ := value.(object)
	for node["$ref"] != nil {
		at := object(doc)
		for _, key := range strings.Split(node["$ref"].(string), "/")[1:] {
			at = at[key].(object)
		}
		node = at
	}
	return node
}

// addFields adds the path of every field in a schema, with true for an object that is left open.
func (doc openAPI) addFields(value any, path string, fields map[string]bool) {
	schema := doc.resolve(value)
	hasParts := false
	for _, keyword := range []string{"allOf", "oneOf", "anyOf"} {
		alternatives, _ := schema[keyword].([]any)
		for _, alternative := range alternatives {
			doc.addFields(alternative, path, fields)
			hasParts = true
		}
	}
	properties, _ := schema["properties"].(object)
	for name, property := range properties {
		doc.addFields(property, strings.TrimPrefix(path+"."+name, "."), fields)
		hasParts = true
	}
	if schema["items"] != nil {
		doc.addFields(schema["items"], path, fields)
	} else if !hasParts {
		fields[path] = schema["type"] == "object"
	}
}

var parameter = regexp.MustCompile(`\{[^}]*\}`)

// fieldsOf returns those of a route's answer, or nil if the file has no such endpoint.
func (doc openAPI) fieldsOf(route *routes.Route, prefix string) map[string]bool {
	for path, operations := range doc["paths"].(object) {
		if parameter.ReplaceAllString(prefix+path, "{}") != parameter.ReplaceAllString(route.Path, "{}") {
			continue
		}
		fields := map[string]bool{}
		answer := doc.resolve(operations.(object)["get"].(object)["responses"].(object)["200"])
		for mediaType, content := range answer["content"].(object) {
			if strings.HasPrefix(mediaType, "application/json") {
				doc.addFields(content.(object)["schema"], "", fields)
			}
		}
		return fields
	}
	return nil
}

// isKnown reports whether a field of an answer is in the catalogue, or has a place in the route's envelope.
func isKnown(route *routes.Route, path string, isOpen bool) bool {
	shape, record := route.Answer, route.Catalogue.Resources[route.Resource].Record
	path = strings.TrimSuffix(path, ".href")
	lists := slices.Concat(routes.FieldPaths{shape.Records + "." + shape.Record.Wrapper, shape.Records},
		shape.MoreRecords)
	for _, riding := range shape.Riding {
		lists = append(lists, riding.Records...)
	}
	for _, list := range lists {
		if inner, found := strings.CutPrefix(path, string(list)+"."); found {
			field := record.Find(inner)
			return field != nil && (field.Form == catalogue.Open) == isOpen
		}
	}
	for _, beside := range shape.Beside {
		if strings.HasPrefix(path+".", string(beside)+".") {
			return record.Find(path[strings.LastIndexByte(string(beside), '.')+1:]) != nil
		}
	}
	named := slices.Concat(shape.Links, shape.EndpointLinks, shape.RangeDates, shape.PageCounts, shape.Totals)
	holds := func(outer routes.FieldPath) bool { return strings.HasPrefix(path+".", string(outer)+".") }
	// A download is a camt file, which cannot be trimmed.
	return slices.ContainsFunc(append(named, shape.Account), holds) || path == "_links.download" || path == "Meta"
}

func TestTheCatalogueHasEveryFieldOfTheOpenAPIFiles(t *testing.T) {
	table, err := format.Standards.Formats().Routes()
	require.NoError(t, err)
	for _, standard := range []struct{ api, variable, file, prefix string }{
		{"v3.1", "CONSENTGATE_UK_DATA", "account-info-openapi-v3.1.11.json", "/open-banking/v3.1/aisp"},
		{"v4.0", "CONSENTGATE_UK_DATA", "account-info-openapi-v4.0.json", "/open-banking/v4.0/aisp"},
		{"saudi-2022", "CONSENTGATE_SAUDI_DATA", "account-information-2022.11.01.yaml", saudi.Standard.Prefix},
		{"berlin-group", "CONSENTGATE_BERLIN_DATA", "psd2-api-v1.3.12.json", "/berlin-group"},
	} {
		t.Run(standard.api, func(t *testing.T) {
			if os.Getenv(standard.variable) == "" {
				t.Skipf("%s does not name the folder of the standard's OpenAPI file", standard.variable)
			}
			text, err := os.ReadFile(filepath.Join(os.Getenv(standard.variable), standard.file))
			require.NoError(t, err)
			var doc object
			require.NoError(t, yaml.Unmarshal(text, &doc))
			for _, route := range table.Routes() {
				if route.API != standard.api || route.Answer == nil {
					continue
				}
				fields := openAPI(doc).fieldsOf(route, standard.prefix)
				require.NotEmpty(t, fields, route.Name)
				for _, path := range slices.Sorted(maps.Keys(fields)) {
					assert.True(t, isKnown(route, path, fields[path]), "%s: %s", route.Name, path)
				}
			}
		})
	}
}

// The UK's OpenAPI files have a schema for the Basic form of each resource that has one.
func TestAFieldThatOnlyTheDetailSchemaHasNeedsDetail(t *testing.T) {
	data := os.Getenv("CONSENTGATE_UK_DATA")
	if data == "" {
		t.Skip("CONSENTGATE_UK_DATA does not name the folder of the standard's OpenAPI files")
	}
	text, err := os.ReadFile(filepath.Join(data, "account-info-openapi-v4.0.json"))
	require.NoError(t, err)
	var doc object
	require.NoError(t, yaml.Unmarshal(text, &doc))
	schemas, table := doc["components"].(object)["schemas"].(object), catalogue.Tables()[2]
	require.Equal(t, "uk", table.Standard)
	for name, schema := range map[string]string{
		"accounts": "OBAccount6", "beneficiaries": "OBBeneficiary5", "scheduled_payments": "OBScheduledPayment3",
		"standing_orders": "OBStandingOrder6", "statements": "OBStatement2", "transactions": "OBTransaction6",
	} {
		basic, detail, resource := map[string]bool{}, map[string]bool{}, table.Resources[name]
		openAPI(doc).addFields(schemas[schema+"Basic"], "", basic)
		openAPI(doc).addFields(schemas[schema+"Detail"], "", detail)
		require.Greater(t, len(detail), len(basic), schema)
		for path := range detail {
			_, isBasic := basic[path]
			// We take these two for Detail as well: one may hold anything, and the other is a balance.
			isBasic = isBasic && path != "SupplementaryData" && !strings.HasPrefix(path, "TotalValue")
			field := resource.Record.Find(path)
			if assert.NotNil(t, field, "%s: %s", name, path) {
				assert.Equal(t, !isBasic, slices.Contains(field.Needs, resource.Detail), "%s: %s", name, path)
			}
		}
	}
}

func TestTheShippedSettingsOpenNoMoreThanTheTables(t *testing.T) {
	set, err := policies.Load("")
	require.NoError(t, err)
	require.True(t, set.Fields().StrictDisclosure)
	uk := catalogue.Tables()[2]
	assert.ElementsMatch(t, slices.Collect(maps.Keys(uk.Resources)), slices.Collect(maps.Keys(set.Fields().Resources)))
	for name, resource := range uk.Resources {
		settings := set.Fields().Resources[name]
		assert.Equal(t, []any{resource.OpenedBy, resource.Detail, resource.Dated, resource.Directed},
			[]any{settings.OpenedBy, settings.Detail.Permission, settings.Dated, settings.Directed}, name)
	}
}
