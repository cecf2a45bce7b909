package policycmd

import (
	"bytes"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

// Explaining and replaying a real trail are tested through the binary, in internal/e2e.

func run(t *testing.T, args ...string) (string, error) {
	var out bytes.Buffer
	cmd := Command()
	cmd.SetArgs(args)
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	err := cmd.ExecuteContext(t.Context())
	return out.String(), err
}

func must(t *testing.T, args ...string) string {
	t.Helper()
	out, err := run(t, args...)
	require.NoError(t, err, out)
	return out
}

func draft(t *testing.T, rule string) {
	t.Chdir(t.TempDir())
	must(t, "init", "draft")
	require.NoError(t, os.WriteFile("draft/my.rego", []byte("package consentgate.access\n\ndeny contains {\"code\": \"mine\", \"message\": \"No.\"} if {\n"+rule+"\n}\n"), 0o644))
}

func TestTestShowsChangesAndCoverage(t *testing.T) {
	draft(t, `input.caller.client == "nobody"`)
	require.NoError(t, os.WriteFile("draft/settings/data.yaml", []byte("max_consent_days: 90"), 0o644))
	out := must(t, "test", "draft")
	for _, line := range []string{"max_consent_days: 90 (was 365)", "my.rego: added", "example.rego: 100%\n", "my.rego: 0%; lines that no test reaches: 3, 4\n", "Passed: 2 tests and"} {
		assert.Contains(t, out, line)
	}
}

func TestTestFails(t *testing.T) {
	for rule, want := range map[string]string{
		`input.caler.client == "a"`: `my.rego:4: input has no field "caler" (did you mean "caller"?)`,
		`count(numbers.range(1, 900000)) < 0; input.caller.client == "guard"`: "a rule runs for too long",
	} {
		draft(t, rule)
		out, err := run(t, "test", "draft")
		require.Error(t, err)
		assert.Contains(t, out, want)
	}
}

func TestExplainAMadeUpCall(t *testing.T) {
	draft(t, `input.caller.user == "bob"`)
	require.NoError(t, os.WriteFile("call.json", []byte("\ufeff{\"caller\": {\"user\": \"bob\"}}\r\n"), 0o644))
	for want, args := range map[string][]string{
		"Refused.\n  No. (mine)\n      my.rego:3\n        | deny contains": {"--policy-dir", "draft", "--input", "call.json", "--source"},
		"The consent does not include ReadBalances.":                       {"--resource", "balances", "--permissions", "ReadAccountsBasic, ReadOffers"},
		"consentgate/status/status.rego:":                                  {"--status", "Revoked"},
		"(consent_expired)":                                                {"--expires-in-days", "-1"},
		"at most 365 days away":                                            {"--action", "create", "--expires-in-days", "366"},
		"with the customer present":                                        {"--customer-present"},
	} {
		assert.Contains(t, must(t, append([]string{"explain"}, args...)...), want)
	}
	assert.NotContains(t, must(t, "explain", "--client", "a\x1b[2J\"}"), "\x1b")
	assert.True(t, gjson.Get(must(t, "explain", "--action", "view", "--format", "json"), "allowed").Bool())
}

func TestExplainSaysWhenItUsesTheShippedRules(t *testing.T) {
	draft(t, `input.caller.client == "acme"`)
	assert.Contains(t, must(t, "explain", "--client", "acme"), "These are the shipped rules")
	assert.NotContains(t, must(t, "explain", "--client", "acme", "--policy-dir", "draft"), "These are the shipped rules")
}

func TestWrongUseIsNamed(t *testing.T) {
	draft(t, `input.caller.client == "nobody"`)
	for want, args := range map[string][]string{
		`did you mean "replay"`:       {"repaly"},
		"name one folder":             {"test"},
		`there is no folder "absent"`: {"test", "absent"},
		`there is no folder ""`:       {"replay", ""},
		"say where the trail is":      {"replay", "."},
		"name the whole folder":       {"test", "draft/my.rego"},
		"put --policy-dir before it":  {"explain", "draft", "--client", "acme"},
		"or make up a call":           {"explain"},
		"not both":                    {"explain", "abc", "--client", "acme"},
		`did you mean "Revoked"`:      {"explain", "--status", "revoked"},
		"text, json":                  {"explain", "--format", "xml"},
	} {
		_, err := run(t, args...)
		assert.ErrorContains(t, err, want)
	}
}

func TestEveryCommandRejectsAMistake(t *testing.T) {
	draft(t, `input.now_ms >= "2026-01-01"`)
	must(t, "init", "sound")
	for _, args := range [][]string{
		{"test", "draft"},
		{"test", "sound", "--same-as", "draft"},
		{"explain", "--policy-dir", "draft", "--client", "acme"},
		{"replay", "draft", "--data-dir", "data"},
		{"replay", "sound", "--against", "draft", "--data-dir", "data"},
	} {
		out, err := run(t, args...)
		require.EqualError(t, err, "the gateway would reject draft", args)
		assert.Contains(t, out, "my.rego:4: input.now_ms is a number")
	}
}

func TestTestHoldsTheRulesToTheBanksThatItIsGiven(t *testing.T) {
	draft(t, `input.consent.bank == "SAMB"`)
	assert.Contains(t, must(t, "test", "draft"), "only if it has the banks SAMB")
	must(t, "test", "draft", "--banks", "ANB, SAMB")
	out, err := run(t, "test", "draft", "--banks", "SAMA,ANB")
	require.Error(t, err)
	assert.Contains(t, out, `my.rego:4: the config has no bank "SAMB" (did you mean "SAMA"?)`)
}
