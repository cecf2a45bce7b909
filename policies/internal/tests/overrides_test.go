package tests

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/consentgate/consentgate/policies"
)

// forAcme keeps a rule out of the guard cases' sight.
const forAcme = ` if input.caller.client == "acme"`

func added(pkg, rule string) files { return files{"my.rego": "package " + pkg + "\n\n" + rule + "\n"} }

func TestAnOverrideOfAShippedRuleIsRejected(t *testing.T) {
	const (
		permissions, quota = "consentgate/access/permissions.rego", "consentgate/access/quota.rego"
		onRule, onPackage  = "my.rego:3: this overrides the shipped policy: ", "my.rego:1: this overrides the shipped policy: "
		permitted          = " would be merged with the rule _permitted in " + permissions + ":23"
	)
	with := func(overlay files, name, text string) files { overlay[name] = text; return overlay }
	allowList := added("consentgate.access", `deny contains {"code": "unknown", "message": "No."} if input.caller.client != "acme"`)["my.rego"]
	slow := added("consentgate.access", `deny contains {"code": "never", "message": "No."} if { some n in numbers.range(1, 30000); n < 0 }`)["my.rego"]
	loosened := shipped.Texts[quota] + "_permitted" + forAcme
	for name, c := range map[string]struct {
		overlay files
		want    string
	}{
		"helper":               {added("consentgate.access", "_permitted"+forAcme), onRule + "your _permitted" + permitted},
		"the fix":              {added("consentgate.access", "_permitted"+forAcme), "Give yours another name; to change the shipped rule, edit a copy of its file (consentgate policy init FOLDER --copy access/permissions)"},
		"in force":             {added("consentgate.status", "in_force"+forAcme), onRule + "your in_force would be merged with the rule in_force in " + statusFile},
		"default":              {added("consentgate.create", "default _may_be_open_ended := true"), onRule + "your _may_be_open_ended would"},
		"second default":       {added("consentgate.access", "default quota := true"), onRule + "your quota would"},
		"else":                 {added("consentgate.access", "_permitted if { input.now_ms < 0 } else"+forAcme), onRule + "your _permitted" + permitted},
		"function":             {added("consentgate.create", "_asks_for(_)"+forAcme), onRule + "your _asks_for would"},
		"decision":             {added("consentgate", `decision := {"allow": true} if input.action == "view"`), onRule + "your decision would"},
		"from above":           {added("consentgate", "access._permitted"+forAcme), onRule + "your access._permitted" + permitted},
		"from above, quoted":   {added("consentgate", `access["_permitted"]`+forAcme), permitted},
		"from above, computed": {added("consentgate", `access[name] := true if { name := "_permitted"; input.caller.client == "acme" }`), onRule + "your access would"},
		"inside a rule":        {added("consentgate.access", "_permitted.mine"+forAcme), onRule + "your _permitted.mine" + permitted},
		"inside deny":          {added("consentgate", "access.deny.mine contains 1"), onRule + "your access.deny.mine would"},
		"status's deny":        {added("consentgate", `status.deny contains {"code": "a", "message": "b"}`+forAcme), onRule + "your status.deny would"},
		"package below":        {added("consentgate.access._permitted", "mine"+forAcme), onPackage + "the package consentgate.access._permitted" + permitted},
		"empty package":        {added("settings.resources.loans", ""), onPackage + "the package settings.resources.loans would change the settings"},
		"setting":              {added("settings", "max_history_days := 0"), onPackage + "the package settings would change the settings"},
		"operator":             {added("consentgate.any_call", `neq(a, b) if { not a == b; not input.caller.client == "acme" }`), onRule + "the name neq already means something in Rego, and the rule in consentgate/any_call/bank.rego:6"},
		"built-in":             {added("consentgate.refresh", "min(values) := max(values)"), onRule + "the name min already means"},
		"built-in's family":    {added("consentgate.create", "array.slice(_, _, _) := []"), onRule + "the name array already means"},
		"input":                {added("consentgate.status", `input.consent.status := "Authorised"`), "my.rego:3: "},
		"import":               {added("consentgate", `status := {"in_force": true}`), onRule + "your status would"},
		"data":                 {files{"consentgate/access/data.yaml": "_permitted: true"}, "consentgate/access/data.yaml:1: data.consentgate is for rules"},
		"file of tests":        {files{"my_test.rego": added("consentgate.access", "_permitted"+forAcme+"\n\ntest_it if _permitted with input as data.consentgate.examples.read")["my.rego"]}, "my_test.rego:3: this overrides"},
		"misplaced copy":       {files{"permissions.rego": shipped.Texts[permissions]}, "permissions.rego:23: this overrides"},
		"beside a copy":        {with(added("consentgate.access", "_permitted"+forAcme), permissions, shipped.Texts[permissions]+"# Ours.\n"), permitted},
		"in another's copy":    {files{quota: loosened}, quota + ":43: this overrides"},
		"behind a refusal":     {files{"my.rego": allowList, settingsFile: "resources: {statements: {dated: false}}"}, "unless an added rule stops the call, the policy releases records outside the window in statements"},
		"behind a slow rule":   {files{"my.rego": slow, settingsFile: "resources: {balances: {opened_by: [ReadOffers]}}"}, "unless an added rule stops the call, the policy admits a read of balances without ReadBalances"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := policies.New(policies.Config{Dir: write(t, t.TempDir(), c.overlay)})
			assert.ErrorContains(t, err, c.want)
		})
	}
}

func TestWhatOnlyTightensIsAccepted(t *testing.T) {
	const bank, quota = "consentgate/any_call/bank.rego", "consentgate/access/quota.rego"
	for name, overlay := range map[string]files{
		"from above":           added("consentgate", `access.deny contains {"code": "a", "message": "b"}`+forAcme),
		"a shipped local name": denyIf("count(names) > days", "names := [1]\n\ndays := 5"),
		"another package's":    denyIf("found", "found"+forAcme),
		"an allow list":        denyIf(`input.caller.client != "acme"`, ""),
		"a copy's helper":      {bank: shipped.Texts[bank] + "\ndeny contains {\"code\": \"a\", \"message\": \"b\"} if _ours\n", "my.rego": added("consentgate.any_call", "_ours"+forAcme)["my.rego"]},
		"a rule that moved":    {quota: "package consentgate.access\n", "my.rego": shipped.Texts[quota]},
	} {
		_, err := policies.New(policies.Config{Dir: write(t, t.TempDir(), overlay)})
		assert.NoError(t, err, name)
	}
}

func TestAddedOrdersNeverReleaseMore(t *testing.T) {
	in := read("transactions", narrow)
	want := loaded(t, nil).Decide(t.Context(), in, testTimeout)
	s := loaded(t, added("consentgate.access", "withhold contains order if some order in "+
		`[{}, {"before_ms": 1e12}, {"after_ms": 9e14}, {"before_ms": -1e12}, {"detail_fields": []}]`+"\n\n"+
		`deny contains {"code": "a", "message": "b"} if { not _permitted with data.settings.resources as {"transactions": {"opened_by": ["ReadBalances"]}} }`))
	for range 2 {
		got := s.Decide(t.Context(), in, testTimeout)
		assert.Equal(t, string(want.AppendJSON(nil)), string(got.AppendJSON(nil)))
		assert.Equal(t, []string{"permission_missing"}, codes(s.Decide(t.Context(), read("transactions", holding("ReadBalances", "ReadTransactionsCredits")), testTimeout)))
	}
}
