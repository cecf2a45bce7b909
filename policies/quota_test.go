package policies

import (
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/policies/internal/load"
)

func accessRules(rules string) files {
	return files{"mine.rego": "package consentgate.access\n\n" + rules}
}

func TestEveryQuotaHoldsAndNoneLoosensAnother(t *testing.T) {
	overlay := accessRules(`quotas contains {"calls": 2, "hours": 1} if input.caller.client == "acme"
quotas contains {"calls": 100, "hours": 24} if input.consent.bank == "SAMA"
quotas contains {"calls": 9, "hours": 2}`)
	overlay[load.SettingsFile] = "max_unattended_calls: 4\n"
	s, err := build(load.Contents{Files: overlay})
	require.NoError(t, err)
	in := read("balances")
	for range 2 { // The second is decided by the short form.
		v := s.Decide(t.Context(), in, time.Minute)
		assert.Equal(t, []Quota{{Limit: 2, Window: time.Hour}, {Limit: 4, Window: 24 * time.Hour}}, v.Quota.All())
		recorded, err := ParseVerdict(v.AppendJSON(nil))
		require.NoError(t, err)
		assert.Equal(t, v.Quota, recorded.Quota)
	}
	for calls, limit := range map[int]string{2: "2 calls in 1 hours", 4: "4 calls in 24", 12: "4 calls in 24"} {
		in.Request.CallsInWindow = calls
		v := s.Decide(t.Context(), in, time.Minute)
		require.Len(t, v.Reasons, 1)
		assert.Contains(t, v.Reasons[0].Message, limit)
	}
	in.Request.CallsInWindow, in.Request.CustomerPresent = 0, true
	assert.Nil(t, s.Decide(t.Context(), in, time.Minute).Quota)
}

func TestAReadOfAllAccountsTakesTheStrictestQuota(t *testing.T) {
	s := loaded(t, accessRules(`quotas contains {"calls": 5, "hours": 24}
quotas contains {"calls": 2, "hours": 24} if "business" in input.request.account_labels`))
	for _, labelled := range facts().Accounts {
		in := read("balances", func(f *ConsentFacts) { f.Labels = map[string][]string{labelled: {"business"}} })
		in.Request.Account = ""
		assert.Equal(t, &Quota{Limit: 2, Window: 24 * time.Hour}, s.Decide(t.Context(), in, time.Minute).Quota)
		in.Request.CallsInWindow = 2
		assert.Equal(t, []string{quotaExceeded}, codes(s.Decide(t.Context(), in, time.Minute)))
	}
}

func TestAQuotaThatMeansNothingIsRejected(t *testing.T) {
	for _, order := range []string{
		`4`, `{"calls": 4}`, `{"calls": 0, "hours": 24}`, `{"calls": "4", "hours": 24}`, `{"calls": 4, "hours": 1.5}`,
		`{"calls": 4, "hours": 86400000}`, `{"calls": 4, "hours": 24, "client": "acme"}`,
	} {
		rule := "quotas contains " + order + ` if input.caller.client == "x"`
		_, err := build(load.Contents{Files: accessRules(rule)})
		assert.ErrorContains(t, err, "mine.rego:3: a quota is written", order)
	}
}

func TestOnlyARuleThatCanSeeTheLastReadAsksForIt(t *testing.T) {
	test := files{"mine_test.rego": "package consentgate.mine_test\n\ntest_it if input.consent.last_read_ms"}
	for _, overlay := range []files{nil, test, denyIf(`input.consent.authorised_ms < input.now_ms`, "")} {
		assert.False(t, loaded(t, overlay).AsksLastRead(), overlay)
	}
	for _, overlay := range []files{
		denyIf(`input.consent.last_read_ms < input.now_ms`, ""),
		denyIf(`_old("last_read_ms")`, `_old(name) if input.consent[name] < 5`),
		denyIf(`object.get(input, ["consent", "last_read_ms"], 0) < 5`, ""),
	} {
		assert.True(t, loaded(t, overlay).AsksLastRead(), overlay)
	}
}

func TestAnOlderCopyOfTheQuotaRuleWorksAndIgnoresNoOrder(t *testing.T) {
	overlay := files{"consentgate/access/quota.rego": `package consentgate.access

default quota := false

quota := {"calls": 3, "hours": 24} if input.caller.client == "acme"
`}
	s, err := build(load.Contents{Files: overlay})
	require.NoError(t, err)
	assert.Equal(t, 3, s.Decide(t.Context(), read("balances"), time.Minute).Quota.Limit)

	maps.Copy(overlay, accessRules(`quotas contains {"calls": 1, "hours": 24}`))
	_, err = build(load.Contents{Files: overlay})
	assert.ErrorContains(t, err, "your copy of quota.rego does not use quotas")
}
