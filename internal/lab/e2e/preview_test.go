package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestAChangeOfRulesIsPreviewed(t *testing.T) {
	t.Parallel()
	t.Run("journal", func(t *testing.T) {
		t.Parallel()
		previewAChange(t, "", "--data-dir", "data")
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		t.Parallel()
		database := pgtest.URL(t)
		previewAChange(t, database, "--postgres", database)
	})
}

func previewAChange(t *testing.T, database string, trail ...string) {
	const hideNarrative = "package consentgate.access\n\nwithhold contains {\"field\": \"narrative\"} if {\n" +
		"\tinput.request.resource == \"transactions\"\n}\n"
	g := tk.New(t, tk.Options{Policy: map[string]string{}, App: "shadow_policy_dir draft", Postgres: database})
	g.WriteFile("draft/hide.rego", hideNarrative)
	s := startPolicyScene(t, g)
	run := func(args ...string) string { return g.MustRun(append(args, trail...)...) }
	await := func(text string, args ...string) {
		tk.Eventually(t, text, func() bool { return strings.Contains(run(args...), text) })
	}
	newest := func(kind audit.Kind, action string) *audit.Record {
		found := g.Records(audit.Filter{Kinds: []audit.Kind{kind}, Action: action, NewestFirst: true, Limit: 1})
		return append(found, &audit.Record{})[0]
	}
	first := newest(audit.KindPolicy, "activate").Policy.Digest

	tk.Eventually(t, "the shadow to start", func() bool { return newest(audit.KindShadow, "activate").ID != "" })
	before := g.Record(s.read("transactions")).AllDisclosed().Categories
	await("releases less of narrative", "audit", "query", "--kind", "shadow")
	foreseen := gjson.Get(run("policy", "replay", "draft", "--format", "json"), "groups.0.less_of").Raw
	assert.Contains(t, run("policy", "replay", "draft"), "This releases less of narrative")

	day := time.Now().AddDate(3, 0, 0).Format(time.DateOnly)
	g.WriteFile("later/end.rego", "package consentgate.access\n\nimport data.consentgate.when\n\n"+
		`deny contains {"code": "ended", "message": "No."} if input.now_ms >= when.date("`+day+`", "Asia/Riyadh")`)
	assert.Contains(t, run("policy", "replay", "later"), "None would change.\nA rule names "+day)
	assert.Regexp(t, `\n1 would change.*\n\n1 now refused: ended, client acme`,
		run("policy", "replay", "later", "--at", day, "--time-zone", "Asia/Riyadh"))

	require.NoError(t, os.CopyFS(g.PolicyDir, os.DirFS(filepath.Join(g.Dir, "draft"))))
	await("compared with "+first[:12]+": hide.rego added", "audit", "query", "--kind", "policy")
	second := newest(audit.KindPolicy, "activate").Policy.Digest
	tk.Eventually(t, "the rule to be in force", func() bool { return strings.Contains(g.Metrics(), second) })
	answer := s.read("transactions")
	require.Equal(t, http.StatusOK, answer.Status)
	after := g.Record(answer).AllDisclosed().Categories
	gone := slices.DeleteFunc(before, func(category string) bool { return slices.Contains(after, category) })
	require.NotEmpty(t, gone)
	for _, category := range gone {
		assert.Contains(t, foreseen, `"`+category+`"`)
	}

	// An edit made while the gateway is down is compared with what was last in force.
	g.Stop()
	require.NoError(t, os.Remove(filepath.Join(g.PolicyDir, "hide.rego")))
	g.WriteFile("policy/settings/data.yaml", "max_history_days: 90\n")
	g.Start()
	await("compared with "+second[:12]+": settings/data.yaml changed (max_history_days), hide.rego removed",
		"audit", "query", "--kind", "policy")
	difference := run("policy", "diff", second[:8], newest(audit.KindPolicy, "activate").Policy.Digest)
	assert.Contains(t, difference, "max_history_days: 90 (was not set)")
	assert.Contains(t, difference, "\n-    input.request.resource == \"transactions\"\n")
	assert.Contains(t, run("policy", "diff", second, "draft"), "They have the same rules and settings.")
	unknown := g.Run(append([]string{"policy", "diff", "00000000", second}, trail...)...)
	assert.Equal(t, 1, unknown.Exit)
	assert.Contains(t, unknown.Stderr, "no activation in the trail has a digest that starts with 00000000")
}

// The preview reads the catalogue and trims no answer, so this holds it to what the gateway then does.
func TestThePreviewNamesWhatThenGoesInAllFiveKindsOfCall(t *testing.T) {
	t.Parallel()
	f := startFiveKinds(t, map[string]string{})
	rule := accessRule(`withhold contains {"field": name} if {
	input.request.resource == "transactions"
	some name in ["narrative", "account.number", "MerchantDetails.MerchantName"]
}`)["ours.rego"]
	f.WriteFile("draft/ours.rego", rule)
	lastRead := func() *audit.Record {
		reads := f.Records(audit.Filter{Action: "read", NewestFirst: true})
		isOfTransactions := func(r *audit.Record) bool { return r.Request.Resource == "transactions" }
		return reads[slices.IndexFunc(reads, isOfTransactions)]
	}
	readers, staying := map[string]func() string{}, map[string][]string{}
	for _, kind := range kindsOfCall {
		readers[kind] = f.reader(kind)
		readers[kind]()
		read := lastRead()
		replayed := f.MustRun("policy", "replay", "draft", "--data-dir", f.DataDir, "--consent", read.ConsentID,
			"--format", "json")
		foreseen := gjson.Get(replayed, "groups.0.less_of").Raw
		for _, category := range []string{"narrative", "account.number", "merchant.name"} {
			assert.Contains(t, foreseen, category, kind)
		}
		isForeseen := func(category string) bool { return strings.Contains(foreseen, `"`+category+`"`) }
		staying[kind] = slices.DeleteFunc(read.AllDisclosed().Categories, isForeseen)
		assert.Contains(t, staying[kind], "merchant.category", kind)
	}

	f.WriteFile("policy/ours.rego", rule)
	tk.Eventually(t, "the rule to be in force", func() bool { return !strings.Contains(readers["UK"](), shopName) })
	for _, kind := range kindsOfCall {
		readers[kind]()
		assert.ElementsMatch(t, staying[kind], lastRead().AllDisclosed().Categories, kind)
	}
}
