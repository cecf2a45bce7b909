package policytool

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/policies"
)

var update = flag.Bool("update", false, "write the reference pages afresh")

const referenceHead = `# Policy input

<!-- Made from policies/schema/input.json by: go test ./internal/desk/policytool -run Reference -update -->

%s [The officer's guide](officer.md) shows how to use them.

A condition on an absent field is not true, whichever way it compares. To ask whether a field is absent, write
` + "`not input.consent.expires_ms`.\n"

func TestTheInputReferenceIsMadeFromTheSchema(t *testing.T) {
	const path = "../../../docs/policy-input.md"
	schema := policies.InputSchema
	page := fmt.Sprintf(referenceHead, schema.Description) + fieldTable("input", schema)
	for _, name := range slices.Sorted(maps.Keys(schema.Properties)) {
		if part := schema.Properties[name]; part.Properties != nil {
			page += fmt.Sprintf("\n## input.%s\n\n%s\n%s", name, part.Description, fieldTable("input."+name, part))
		}
	}
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(page), 0o644))
	}
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, page, strings.ReplaceAll(string(written), "\r\n", "\n"), "run this test with -update")
}

func fieldTable(prefix string, parent *policies.Field) string {
	kinds := map[string]string{"string": "text", "integer": "number", "boolean": "true or false", "array": "list of text", "object": "table"}
	table := "\n| Field | Holds | Meaning |\n|---|---|---|\n"
	for _, name := range slices.Sorted(maps.Keys(parent.Properties)) {
		f := parent.Properties[name]
		holds := kinds[f.Type]
		if f.Enum != nil {
			holds = "`\"" + strings.Join(f.Enum, "\"`, `\"") + "\"`"
		}
		if f.Properties == nil {
			table += fmt.Sprintf("| `%s.%s` | %s | %s |\n", prefix, name, holds, f.Description)
		}
	}
	return table
}
