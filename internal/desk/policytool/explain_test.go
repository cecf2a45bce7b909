package policytool

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/policies"
)

func TestARecordIsExplainedUnderTheRulesOfItsTime(t *testing.T) {
	h := newHistory(t, "pause.rego", pauseBalances)
	record := h.add(0, balances)
	h.enforce()

	e, err := h.Explain(t.Context(), record, nil)
	require.NoError(t, err)
	assert.False(t, e.Allowed)
	assert.Empty(t, e.Notes)
	assert.EqualExportedValues(t, []Step{{
		Effect: "Balances are paused. (balances_paused)", Title: "Balances are paused", File: "pause.rego", Line: 5,
		Source: strings.Join(strings.Split(pauseBalances, "\n")[4:7], "\n"),
	}}, e.Steps)

	e, err = h.Explain(t.Context(), record, h.set)
	require.NoError(t, err)
	assert.True(t, e.Allowed)
	assert.Equal(t, []string{"The record holds another verdict. Refused. Balances are paused. (balances_paused)"}, e.Notes)

	sibling := h.decision(0, `{}`)
	sibling.Outcome, sibling.Reasons = audit.Deny, []string{"batch_refused"}
	e, err = h.Explain(t.Context(), sibling, nil)
	require.NoError(t, err)
	assert.Contains(t, e.Notes[0], "batch_refused")

	_, err = h.Explain(t.Context(), &audit.Record{Kind: audit.KindLogin}, nil)
	assert.ErrorContains(t, err, "holds no decision")
}

func TestEachEffectIsTracedToItsRule(t *testing.T) {
	s := settings(t, "max_unattended_calls: 4")
	for change, want := range map[string][]string{
		`{"request": {"resource": "transactions"}, "consent": {"permissions": ["ReadTransactionsDetail", "ReadTransactionsCredits"], "from_ms": 0}}`: {
			"status.rego: The consent is in force.",
			"decision.rego: No rule objects.",
			"accounts.rego: Records of other accounts are removed.",
			"card_numbers.rego: Card numbers are masked.",
			"credits_and_debits.rego: Debits are removed.",
			"window.rego: Records from before 1970-01-01 00:00:00 UTC are removed.",
			"quota.rego: The call counts towards a limit of 4 in 24 hours.",
		},
		`{"consent": {"expires_ms": 5}, "request": {"bank": "OTHER"}}`: {"status.rego: The consent has expired. (consent_expired)"},
		`{"action": "refresh"}`: {
			"status.rego: The consent is in force.", "decision.rego: No rule objects.", "term.rego: The consent now lasts until 2030-02-14 12:00:00 UTC.",
		},
		`{"action": "create", "proposal": {"permissions": []}}`: {"permissions.rego: Permissions is empty. (permissions_empty)"},
	} {
		call, err := MakeUp(s, start, []byte(change))
		require.NoError(t, err)
		var got []string
		for _, step := range Explain(t.Context(), s, call).Steps {
			got = append(got, fmt.Sprintf("%s: %s", filepath.Base(step.File), step.Effect))
			assert.NotEmpty(t, step.Title, step.Source)
			assert.Equal(t, strings.Split(step.Source, "\n")[0], strings.Split(s.Files()[step.File], "\n")[step.Line-1])
		}
		assert.Equal(t, want, got)
	}
}

func TestAMadeUpCallIsChecked(t *testing.T) {
	for change, want := range map[string]string{
		`{"request": {"resorce": "a"}}`:         `input.request has no field "resorce" (did you mean "resource"?)`,
		`{"consent": {"status": "authorized"}}`: `(did you mean "Authorised"?)`,
		`{"now_ms": "today"}`:                   "now_ms",
		`[]`:                                    "input must be a JSON object",
	} {
		_, err := MakeUp(set(t), start, []byte(change))
		assert.ErrorContains(t, err, want)
	}
}

func TestCompareListsSettingsAndFiles(t *testing.T) {
	after := set(t, "pause.rego", pauseBalances, "settings/data.yaml", "max_consent_days: 90\nmax_history_days: 30")
	d := Compare(set(t), after)
	assert.Equal(t, []SettingChange{{"max_consent_days", "365", "90"}, {"max_history_days", "", "30"}, {Name: "max_token_consent_days", After: "90"}}, d.Settings)
	require.Len(t, d.Files, 1)
	assert.Equal(t, "added", d.Files[0].Change)
	assert.Contains(t, d.Files[0].Diff, "+package consentgate.access\n")
	assert.Equal(t, "removed", Compare(after, set(t)).Files[0].Change)
	assert.Contains(t, Files(after), File{"pause.rego", pauseBalances})
	assert.Contains(t, Settings(after), Setting{"resources.balances.opened_by", `["ReadBalances"]`})
}

func TestTheStarterPassesAndChangesNoSetting(t *testing.T) {
	dir := t.TempDir()
	_, err := Init(dir)
	require.NoError(t, err)
	for _, rule := range ShippedRules() {
		_, err := CopyRule(dir, rule)
		require.NoError(t, err)
	}
	s, err := policies.Load(dir)
	require.NoError(t, err)
	assert.Empty(t, s.Check(t.Context()).Failures)
	assert.Empty(t, Compare(set(t), s).Settings)

	_, err = Init(dir)
	require.ErrorContains(t, err, "exists already")
	_, err = CopyRule(dir, "window")
	require.ErrorContains(t, err, "could be any of")
	_, err = CopyRule(dir, "qouta.rego")
	require.ErrorContains(t, err, `(did you mean "quota"?)`)
}

// Whoever removes the # and not the space after it leaves one setting indented, so the starter has no such space.
func TestAnyOfTheStartersSettingsCanBeSwitchedOn(t *testing.T) {
	text, err := os.ReadFile("starter/settings/data.yaml")
	require.NoError(t, err)
	on := regexp.MustCompile(`(?m)^#([a-z]|  )`).ReplaceAllString(string(text), "$1")
	assert.Len(t, Compare(set(t), settings(t, on)).Settings, 6)
}

func TestParseCallReadsEveryField(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		call := rapid.Make[Call]().Draw(t, "call")
		call.Version = policies.InputVersion
		text, err := json.Marshal(call)
		require.NoError(t, err)
		parsed, err := ParseCall(text)
		require.NoError(t, err)
		require.Equal(t, string(call.Input().AppendJSON(nil)), string(parsed.Input().AppendJSON(nil)))
		if call.Consent != nil {
			require.Equal(t, call.Consent.AuthoriseByMS, parsed.Consent.AuthoriseByMS)
		}
	})
	_, err := ParseCall([]byte(`{"version": 2}`))
	assert.ErrorContains(t, err, "has version 2")
}

func TestMain(m *testing.M) {
	// The command line, which is parsed later, can still choose another seed.
	if flag.Set("rapid.seed", "1") != nil || flag.Set("rapid.nofailfile", "true") != nil {
		os.Exit(2)
	}
	os.Exit(m.Run())
}

func FuzzParseCall(f *testing.F) {
	for _, change := range []string{`{}`, `{"action": "create"}`, `{"consent": {"status": "NotFound"}}`, `{"consent": {"status": "AwaitingAuthorisation", "from_ms": 0}}`} {
		call, err := MakeUp(set(f), start, []byte(change))
		require.NoError(f, err)
		f.Add(call.Input().AppendJSON(nil))
	}
	f.Add([]byte(`{"allow":true,"trim":{"credits":true,"to_ms":0},"quota":{"calls":4,"window_ms":1000}}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		if call, err := ParseCall(text); err == nil {
			written := call.Input().AppendJSON(nil)
			again, err := ParseCall(written)
			require.NoError(t, err)
			require.Equal(t, string(written), string(again.Input().AppendJSON(nil)))
			var slowly Call
			require.NoError(t, json.Unmarshal(written, &slowly))
			require.Equal(t, string(written), string(slowly.Input().AppendJSON(nil)))
			require.NotEmpty(t, call.Describe()+call.DescribeConsent())
		}
		if v, err := policies.ParseVerdict(text); err == nil {
			again, err := policies.ParseVerdict(v.AppendJSON(nil))
			require.NoError(t, err)
			require.Equal(t, v.Allow, again.Allow)
		}
	})
}
