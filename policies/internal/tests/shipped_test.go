package tests

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/policies"
)

// The server does not check the shipped set each time it starts, so this does, as if it were an officer's.
func TestShippedFilesPassTheirTestsTheLinterAndTheGuards(t *testing.T) {
	overlay := maps.Clone(shipped.Texts)
	delete(overlay, "schema/input.json")
	s, err := policies.Load(write(t, t.TempDir(), overlay))
	require.NoError(t, err)
	report := s.Check(t.Context())
	assert.Empty(t, report.Failures)
	assert.Empty(t, report.Runaways)
	assert.NotEmpty(t, report.Coverage)
	for _, file := range report.Coverage {
		assert.Empty(t, file.Missed, file.File)
	}
}

// An officer who copies a shipped file gets its test too, which then runs under the officer's settings and rules.
func TestShippedTestsHoldUnderOtherSettings(t *testing.T) {
	overlay := maps.Clone(shipped.Texts)
	delete(overlay, "schema/input.json")
	overlay["pause.rego"] = pauseBalances
	overlay[settingsFile] = "max_consent_days: 7\nallow_open_ended_consents: no\nmax_history_days: 3\nmax_unattended_calls: 1\nblocked_clients: [acme]\n"
	_, err := policies.New(policies.Config{Dir: write(t, t.TempDir(), overlay)})
	assert.NoError(t, err)
}

func TestThePolicyAndTheStateMachineReadTheClockAlike(t *testing.T) {
	s, ctx := loaded(t, nil), t.Context()
	want := map[consent.Status][]string{
		consent.AwaitingAuthorisation: {"consent_not_authorised"}, consent.Rejected: {"consent_rejected"},
		consent.Revoked: {"consent_revoked"}, consent.Expired: {"consent_expired"},
	}
	moments := []int64{now + 1, now + dayMS - 1, now + dayMS, now + dayMS + 1, now + 2*dayMS}
	for _, status := range append(slices.Collect(maps.Keys(want)), consent.Authorised) {
		for _, expires := range append([]int64{0}, moments...) {
			c := consent.Consent{Status: status, CreatedAt: time.UnixMilli(now)}
			if expires != 0 {
				c.ExpiresAt = time.UnixMilli(expires)
			}
			in := read("balances", func(f *policies.ConsentFacts) {
				f.Status, f.AuthoriseByMS, f.ExpiresMS = string(status), now+dayMS, expires
			})
			for _, in.NowMS = range moments {
				actual, _ := c.StatusAt(time.UnixMilli(in.NowMS))
				assert.Equal(t, want[actual], codes(s.Decide(ctx, in, testTimeout)), "%s", in.AppendJSON(nil))
			}
		}
	}
}

func TestVerdictsAsTheTrailHoldsThem(t *testing.T) {
	s := loaded(t, files{settingsFile: "max_unattended_calls: 4\nmax_history_days: 30\n"})
	creating := func(permissions ...string) *policies.Input {
		return &policies.Input{Action: policies.Create, NowMS: now, Proposal: &policies.Proposal{Permissions: permissions, ExpiresMS: new(now + 1)}}
	}
	spent := read("offers", narrow)
	spent.Request.CallsInWindow, spent.Request.Bank = 4, "OTHER"
	const misspelt = `{"allow":false,"reasons":[{"code":"permission_unknown","message":"\"ReadBalance\" is not a ` +
		`permission that can be granted. Did you mean \"ReadBalances\"?","field":"Permissions"}]}`
	const trimmed = `{"allow":true,"trim":{"other_accounts":true,"card_numbers":true,"from_ms":1892116800000,` +
		`"to_ms":1894795200000},"quota":{"calls":4,"window_ms":86400000}}`
	for want, in := range map[string]*policies.Input{
		`{"allow":true}`: creating("ReadAccountsBasic"),
		`{"allow":true,"expires_ms":1897300800000}`: call(policies.Refresh),
		misspelt: creating("ReadBalance"),
		trimmed:  read("statements", narrow, holding("ReadStatementsBasic")),
	} {
		v := s.Decide(t.Context(), in, testTimeout)
		assert.Equal(t, want, string(v.AppendJSON(nil)))
	}
	assert.Equal(t, []string{"bank_mismatch", "permission_missing", "quota_exceeded"}, codes(s.Decide(t.Context(), spent, testTimeout)))

	var junk []string
	for i := range 300 {
		junk = append(junk, strings.Repeat("x", i)+strings.Repeat("é", 1000))
	}
	v := s.Decide(t.Context(), creating(junk...), testTimeout)
	assert.LessOrEqual(t, len(v.Reasons), 5)
	assert.Equal(t, "permission_unknown", v.Reasons[0].Code)
}

func TestARuleForReadsLeavesOtherActionsAlone(t *testing.T) {
	s := loaded(t, denyIf(`input.caller.client == "acme"`, ""))
	assert.False(t, s.Decide(t.Context(), read("balances"), testTimeout).Allow)
	for _, action := range []policies.Action{policies.View, policies.Refresh, policies.Delete} {
		assert.True(t, s.Decide(t.Context(), call(action), testTimeout).Allow, action)
	}
}

func TestAFolderCanChangeThePaceOfRefreshes(t *testing.T) {
	in := call(policies.Refresh, func(f *policies.ConsentFacts) { f.Version = 110 })
	assert.True(t, loaded(t, nil).Decide(t.Context(), in, testTimeout).Allow)
	assert.Equal(t, []string{"quota_exceeded"}, codes(loaded(t, files{settingsFile: "max_refreshes_per_day: 1"}).Decide(t.Context(), in, testTimeout)))
}
