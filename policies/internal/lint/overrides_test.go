package lint

import (
	"fmt"
	"os"
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/policies/internal/load"
)

var shipped = load.ReadShipped(os.DirFS("../.."))

// Whatever word a shipped file uses, a rule of that name is either an override or leaves the shipped rules as they are.
func TestNoNameReachesIntoAShippedRule(t *testing.T) {
	before, err := newLinter(shipped.Policy, nil)
	require.NoError(t, err)
	rules := map[string]bool{}
	for _, module := range shipped.Modules {
		ast.WalkVars(module, func(word ast.Var) bool {
			rules[fmt.Sprintf("%v\n\n%s := 1\n", module.Package, string(word))] = true
			return false
		})
	}
	var overriding, harmless int
	for rule := range rules {
		p, err := shipped.Overlay(map[string]string{"my.rego": rule})
		if err != nil {
			continue
		}
		after, err := newLinter(p, nil)
		require.NoError(t, err)
		after.checkOverrides()
		if len(after.problems) > 0 {
			overriding++
			continue
		}
		harmless++
		for name, module := range before.resolved {
			assert.True(t, module.Equal(after.resolved[name]), "%s changes %s", rule, name)
		}
	}
	assert.Greater(t, overriding, 30)
	assert.Greater(t, harmless, 10)
}
