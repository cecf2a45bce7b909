package policies

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/consentgate/consentgate/policies/internal/load"
)

func TestTheJSONIsTheDocumentAndFitsTheSchema(t *testing.T) {
	text := rapid.OneOf(rapid.String(), rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) }))
	custom := rapid.MakeConfig{Types: map[reflect.Type]*rapid.Generator[any]{reflect.TypeFor[string](): text.AsAny()}}
	rapid.Check(t, func(t *rapid.T) {
		in := Input{
			Action: oneOf(t, "action", Read, Create), NowMS: rapid.Int64().Draw(t, "now"),
			Caller: rapid.MakeCustom[Caller](custom).Draw(t, "caller"), Request: rapid.MakeCustom[Request](custom).Draw(t, "request"),
			Proposal: rapid.MakeCustom[*Proposal](custom).Draw(t, "proposal"),
		}
		if f := rapid.MakeCustom[*ConsentFacts](custom).Draw(t, "consent"); f != nil {
			in.Consent = NewConsent(*f)
		}
		parsed, err := ast.ValueFromReader(bytes.NewReader(in.AppendJSON(nil)))
		require.NoError(t, err)
		require.Zero(t, parsed.Compare(in.document().Value), "%s", in.AppendJSON(nil))
		requireInSchema(t, gjson.Parse(shipped().Texts["schema/input.json"]), parsed)
	})
}

func requireInSchema(t require.TestingT, node gjson.Result, value ast.Value) {
	require.Equal(t, strings.Replace(node.Get("type").Str, "integer", "number", 1), ast.ValueName(value))
	if object, ok := value.(ast.Object); ok {
		for _, name := range load.NamesIn(object) {
			if each := node.Get("additionalProperties"); each.IsObject() {
				requireInSchema(t, each, object.Get(ast.StringTerm(name)).Value)
				continue
			}
			require.Contains(t, node.Get("properties").Map(), name)
			requireInSchema(t, node.Get("properties").Map()[name], object.Get(ast.StringTerm(name)).Value)
		}
	}
}
