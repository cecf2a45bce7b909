package tests

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"

	"github.com/open-policy-agent/opa/v1/bundle"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/policies"
)

var ourBanks = []string{"SAMA", "ANB"}

func TestAnUnsoundRuleIsKeptOutOfEverySource(t *testing.T) {
	for want, overlay := range map[string]files{
		"my.rego:5: input.now_ms is a number":      ruleWith(`input.now_ms >= "2026-01-01"`),
		"my.rego:3: this overrides":                added("consentgate.access", "_permitted"+forAcme),
		`my.rego:5: the config has no bank "SAMB"`: ruleWith(`input.consent.bank == "SAMB"`),
	} {
		synctest.Test(t, func(t *testing.T) {
			ours, dir := newSigner(t), write(t, t.TempDir(), overlay)
			file := filepath.Join(t.TempDir(), "bundle.tar.gz")
			require.NoError(t, os.WriteFile(file, ours.bundle(t, overlay["my.rego"]), 0o644))
			_, err := policies.New(policies.Config{Dir: dir, Banks: ourBanks})
			require.ErrorContains(t, err, want, "a folder at start")
			_, err = policies.New(policies.Config{Bundle: ours.config(file), Banks: ourBanks})
			require.ErrorContains(t, err, want, "a bundle at start")

			watched := write(t, t.TempDir(), files{"my.rego": pauseBalances})
			e, w := started(t, policies.Config{Dir: watched, ShadowDir: dir, Banks: ourBanks})
			write(t, watched, overlay)
			settle()
			require.Len(t, w.seen().rejections, 2, "the shadow, and then the saved change")
			for _, rejection := range w.seen().rejections {
				assert.ErrorContains(t, rejection.Err, want)
			}
			assert.Empty(t, e.Stats().ShadowDigest)
			assert.Equal(t, []string{"balances_paused"}, codes(e.Decide(t.Context(), read("balances"))))
		})
	}
}

func TestAPolicyNamesOnlyBanksThatTheConfigHas(t *testing.T) {
	const account = "a_3b524f0c9a416e2f7a0e3b52"
	blocking := func(entry string) files {
		return files{settingsFile: "blocked_accounts:\n  - ANB/" + account + "\n  - " + entry + "\n"}
	}
	listed := ruleWith("input.consent.bank in data.banks.paused")
	listed["banks/data.yaml"] = "paused: [SAMA, RIBL]"
	for want, overlay := range map[string]files{
		`settings/data.yaml:3: the config has no bank "SAMB"`: blocking("SAMB/" + account),
		`no bank "sama" (did you mean "SAMA"?)`:               ruleWith(`input.consent.bank != "sama"`),
		`my.rego:5: the config has no bank "RIBL"`:            listed,
		`my.rego:5: the config has no bank "BSF"`:             ruleWith(`{"BSF": true}[input.consent.bank]`),
		`my.rego:3: the config has no bank "ANC"`: added("consentgate.create",
			`deny contains {"code": "a", "message": "b"} if input.request.bank in {"ANB", "ANC"}`),
	} {
		assert.ErrorContains(t, loaded(t, overlay).CheckBanks(ourBanks), want)
	}
	for _, overlay := range []files{
		blocking("sama/" + account), blocking(account), ruleWith(`input.consent.bank in {"", "SAMA"}`),
		ruleWith(`lower(input.consent.bank) == "sama"`),
	} {
		assert.NoError(t, loaded(t, overlay).CheckBanks(ourBanks))
	}
}

// Were it in force and not kept, a restart while its source is down would bring the bundle before it back.
func TestABundleWaitsUntilItIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, file, state := newSigner(t), filepath.Join(t.TempDir(), "bundle.tar.gz"), t.TempDir()
		publish := func(revision string) {
			b := bundle.Bundle{Data: map[string]any{}, Manifest: bundle.Manifest{Revision: revision}}
			require.NoError(t, os.WriteFile(file, ours.sign(t, b), 0o644))
		}
		publish("first")
		e, w := started(t, policies.Config{Bundle: ours.config(file), StateDir: state})
		require.NoError(t, os.RemoveAll(state))
		require.NoError(t, os.WriteFile(state, nil, 0o644))
		publish("second")
		settle()
		assert.Len(t, w.seen().activations, 1)
		assert.True(t, e.Stats().Stale)

		require.NoError(t, os.Remove(state))
		settle()
		e.Stop()
		require.NoError(t, os.Remove(file))
		_, w = started(t, policies.Config{Bundle: ours.config(file), StateDir: state})
		assert.Equal(t, "second", w.seen().activations[0].Provenance.Revision)
	})
}

func TestAKeptBundleThatIsNowRejectedSaysWhy(t *testing.T) {
	ours, file := newSigner(t), filepath.Join(t.TempDir(), "bundle.tar.gz")
	require.NoError(t, os.WriteFile(file, ours.bundle(t, ruleWith(`input.consent.bank == "ANB"`)["my.rego"]), 0o644))
	cfg := policies.Config{Bundle: ours.config(file), StateDir: t.TempDir(), Banks: ourBanks}
	e, _ := started(t, cfg)
	e.Stop()
	require.NoError(t, os.Remove(file))
	cfg.Banks = []string{"SAMA"}
	_, err := policies.New(cfg)
	assert.ErrorIs(t, err, os.ErrNotExist)
	assert.ErrorContains(t, err, `the config has no bank "ANB"`)
}
