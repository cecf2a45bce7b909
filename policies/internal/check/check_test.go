package check

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/policies/internal/evaluate"
	"github.com/consentgate/consentgate/policies/internal/load"
)

var shipped = load.ReadShipped(os.DirFS("../.."))

// opens restates the standard apart from the shipped settings, from which the guards are made.
var opens = map[string][]string{
	"accounts":           {"ReadAccountsBasic", "ReadAccountsDetail"},
	"balances":           {"ReadBalances"},
	"beneficiaries":      {"ReadBeneficiariesBasic", "ReadBeneficiariesDetail"},
	"direct_debits":      {"ReadDirectDebits"},
	"offers":             {"ReadOffers"},
	"parties":            {"ReadParty"},
	"party_psu":          {"ReadPartyPSU"},
	"products":           {"ReadProducts"},
	"scheduled_payments": {"ReadScheduledPaymentsBasic", "ReadScheduledPaymentsDetail"},
	"standing_orders":    {"ReadStandingOrdersBasic", "ReadStandingOrdersDetail"},
	"statement_file":     {"ReadStatementsDetail"},
	"statements":         {"ReadStatementsBasic", "ReadStatementsDetail"},
	"transactions":       {"ReadTransactionsBasic", "ReadTransactionsDetail"},
}

func TestEachPermissionAloneOpensOnlyItsResources(t *testing.T) {
	s, err := Build(shipped, nil)
	require.NoError(t, err)
	require.ElementsMatch(t, slices.Collect(maps.Keys(opens)), s.Setting("resources"))
	require.Len(t, s.Setting("accepted_permissions"), 21)
	for _, permission := range s.Setting("accepted_permissions") {
		assert.NotEqual(t, permission, consent.PermissionInPlainWords(permission))
		for resource, openers := range opens {
			in := guardCall{shipped, "singleview", evaluate.Read, resource}.with(func(f *evaluate.ConsentFacts) {
				f.Permissions = []string{permission, "ReadTransactionsDebits"}
			})
			assert.Equal(t, slices.Contains(openers, permission), s.Decide(t.Context(), &in, time.Minute).Allow, "%s with %s", resource, permission)
		}
	}
}

// Whatever word a shipped file uses, a rule of that name is either an override or leaves the shipped rules as they are.
func TestNoNameReachesIntoAShippedRule(t *testing.T) {
	before, err := newLinter(shipped.Policy)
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
		after, err := newLinter(p)
		require.NoError(t, err)
		if len(after.overrides()) > 0 {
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
