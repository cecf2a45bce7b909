package e2e

import (
	"fmt"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/postgres"
	"github.com/consentgate/consentgate/consent/sqlite"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
	"github.com/consentgate/consentgate/internal/node"
)

const factRules = `package consentgate.access

import data.consentgate.when

deny contains {"code": "unused", "message": "Unused."} if when.days_since(input.consent.last_read_ms) >= 90

deny contains {"code": "closed", "message": "Closed."} if "closed" in input.request.account_labels

quotas contains {"calls": 1, "hours": 1} if "business" in input.request.account_labels

quotas contains {"calls": 5, "hours": 24} if input.consent.bank == "SAMA"
`

func withFactRules() tk.Options {
	return tk.Options{Policy: map[string]string{"facts.rego": factRules}}
}

func relabel(t *testing.T, g *tk.Gateway, id, account, labels string) *svclient.Answer {
	t.Helper()
	body := fmt.Sprintf(`{"accounts":[{"id":%q,"labels":%s}]}`, account, labels)
	answer := g.AsBank(http.MethodPost, "/consents/"+id+"/labels", body)
	require.Equal(t, http.StatusOK, answer.Status, answer)
	return answer
}

func requireAccountedFor(t *testing.T, g *tk.Gateway) {
	t.Helper()
	g.Stop()
	g.MustRun("policy", "replay", "--data-dir", "data")
	g.MustRun("audit", "reconcile", "--data-dir", "data")
}

func TestLabelsQuotasAndLastReadsHoldInEveryKindOfCall(t *testing.T) {
	t.Parallel()
	type read = func() *svclient.Answer
	const current, savings = sandbox.CurrentAccount, sandbox.SavingsAccount
	batch := func(options tk.Options) func(*testing.T) (*tk.Gateway, string, read) {
		return func(t *testing.T) (*tk.Gateway, string, read) {
			g := tk.Start(t, options)
			acme := g.Login(tk.Acme, tk.Alice)
			id := acme.Consent(tk.Terms(tk.AllPermissions...), current, savings)
			return g, id, func() *svclient.Answer {
				return acme.Batch(svclient.Accounts, svclient.Item{Bank: tk.Bank, ConsentID: id, Account: savings})
			}
		}
	}
	aggregated := withFactRules()
	aggregated.Edit = inBankBlock("speaks uk-v3.1")
	for kind, start := range map[string]func(*testing.T) (*tk.Gateway, string, read){
		"batch": batch(withFactRules()), "aggregated": batch(aggregated),
		"UK": func(t *testing.T) (*tk.Gateway, string, read) {
			g := tk.Start(t, withFactRules())
			id, token := g.TokenConsent(tk.Acme, tk.V31, balanceTerms(), current, savings)
			return g, id, func() *svclient.Answer { return g.Bearer(token, "GET", g.URL+tk.V31+"/accounts", "") }
		},
		"Saudi": func(t *testing.T) (*tk.Gateway, string, read) {
			s := startSaudi(t, withFactRules().Policy)
			id := s.consent("ReadAccountsBasic", "", current, savings)
			return s.Gateway, id, func() *svclient.Answer { return s.read(id, "/accounts") }
		},
		"Berlin": func(t *testing.T) (*tk.Gateway, string, read) {
			b := startBerlinWith(t, withFactRules().Policy)
			id := b.consent(berlinTerms(fullAccess), fmt.Sprintf("%q,%q", current, savings))
			return b.Gateway, id, func() *svclient.Answer { return b.read(id, "/accounts", "PSU-IP-Address", "") }
		},
	} {
		t.Run(kind, func(t *testing.T) {
			g, id, read := start(t)
			first := read()
			require.Contains(t, string(first.Body), savings)
			lastRead := gjson.GetBytes(g.Record(first).Policy.Input, "consent.last_read_ms").Int()
			assert.WithinDuration(t, time.Now(), time.UnixMilli(lastRead), time.Hour)

			relabel(t, g, id, savings, `["business"]`)
			assert.Equal(t, "quota_exceeded", read().Reason())
			relabel(t, g, id, savings, `["business","closed"]`)
			rest := read()
			assert.NotContains(t, string(rest.Body), savings)
			if kind == "batch" || kind == "aggregated" { // Their items name the account.
				assert.Equal(t, "closed", rest.Reason())
			} else {
				assert.Contains(t, string(rest.Body), current)
			}
			requireAccountedFor(t, g)
		})
	}
}

func TestABankChangesLabelsAndNothingElse(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, withFactRules())
	require.Zero(t, runImport(g, importHeader+importRow("old", "Authorised", `"a1,a2"`, 30)).Exit)
	before := g.AsBank(http.MethodGet, "/consents/old", "")
	relabel(t, g, "old", "a1", `["x"]`)
	for range 2 {
		after := relabel(t, g, "old", "a2", `["z","closed","z"]`)
		assertAnswer(t, after, 200, "[version,change.action,account_details.#.labels]",
			`[3,"relabel",[["x"],["closed","z"]]]`)
		const dates = "[authorised_at,status_updated_at,expires_at,accounts]"
		assert.Equal(t, before.Get(dates).Raw, after.Get(dates).Raw)
	}
	assert.Len(t, g.Records(audit.Filter{Kinds: []audit.Kind{audit.KindLabel}}), 2)
	assert.Equal(t, "closed", balancesByToken(g, "old", "a2").Reason())
	assert.Equal(t, http.StatusOK, balancesByToken(g, "old", "a1").Status, "its reads before the import are unknown")

	for accounts, cause := range map[string]string{
		``: "has no items", `"a1"`: "must be an object", `{"id":"a1"}`: "labels is missing",
		`{"id":"a1","labels":null}`: "labels is missing", `{"id":"a1","labels":[""]}`: "is empty",
		`{"id":"a1","labels":[],"rights":[]}`:             "not a known field",
		`{"id":"a1","labels":[]},{"id":"a1","labels":[]}`: "twice",
		`{"id":"a1","labels":[]},{"id":"a3","labels":[]}`: "accounts[1] is not one of",
	} {
		refused := g.AsBank(http.MethodPost, "/consents/old/labels", `{"accounts":[`+accounts+`]}`)
		assert.Equal(t, http.StatusBadRequest, refused.Status, accounts)
		assert.Contains(t, refused.Get("message").Str, cause)
	}
	const none = `{"accounts":[{"id":"a1","labels":[]}]}`
	other := g.Bearer(tk.BankKey(tk.OtherBank), http.MethodPost, g.BankURL+"/consents/old/labels", none)
	assert.Equal(t, http.StatusNotFound, other.Status)
	assertAnswer(t, g.AsBank(http.MethodGet, "/consents/old", ""), 200, "version", "3")
	revokeAtBank(t, g, "old")
	assert.Equal(t, http.StatusConflict, g.AsBank(http.MethodPost, "/consents/old/labels", none).Status)
	requireAccountedFor(t, g)
}

func balancesByToken(g *tk.Gateway, id, account string) *svclient.Answer {
	g.Upstream.ServeJSON(`{"Data":{"Balance":[]}}`)
	return g.Bearer(g.Token("tpp", id), http.MethodGet, g.URL+tk.V31+"/accounts/"+account+"/balances", "")
}

func TestPromise3TheBanksLastLabelsSurviveEveryRestore(t *testing.T) {
	onBothStores(t, withFactRules(), func(t *testing.T, g pastStore) {
		id, _ := g.TokenConsent("tpp", tk.V31, balanceTerms(), "a1")
		g.save()
		relabel(t, g.Gateway, id, "a1", `["business"]`)
		relabel(t, g.Gateway, id, "a1", `["closed"]`)
		g.putBack()
		mustRestore(t, g.Gateway)
		g.Start()
		assert.Equal(t, "closed", balancesByToken(g.Gateway, id, "a1").Reason())

		relabel(t, g.Gateway, id, "a1", `[]`)
		g.Stop()
		mustRestore(t, g.Gateway)
		g.Start()
		assert.Equal(t, http.StatusOK, balancesByToken(g.Gateway, id, "a1").Status, "the bank's later word stands")
	})
}

// inStore works on the store of a gateway, which it stops and starts again.
func inStore(t *testing.T, g *tk.Gateway, work func(consent.Store)) {
	g.Stop()
	var store consent.Store
	var err error
	if g.Postgres == "" {
		store, err = sqlite.Open(t.Context(), filepath.Join(g.DataDir, node.StoreFile))
	} else {
		store, err = postgres.Open(t.Context(), g.Postgres)
	}
	require.NoError(t, err)
	work(store)
	require.NoError(t, store.Close())
	g.Start()
}

func daysAgo(days int) time.Time { return time.Now().AddDate(0, 0, -days) }

// addOldConsents stores consents that were authorised a year ago.
func addOldConsents(t *testing.T, store consent.Store, ids ...string) {
	change := consent.Change{At: daysAgo(365)}
	terms := consent.Terms{Permissions: []string{"ReadAccountsBasic", "ReadBalances"}}
	for _, id := range ids {
		owner := consent.Owner{Client: "tpp", Issuer: sandbox.IssuerName}
		first := consent.New(id, tk.Bank, "v3.1", owner, terms, change)
		second, err := first.Authorise("psu-1", consent.AccountsOf("a1"), change)
		require.NoError(t, err)
		require.NoError(t, store.Commit(t.Context(), consent.Commit{Versions: []*consent.Consent{first, second}}))
	}
}

// ageReads makes it as if a rule had asked for 200 days, and had seen "used" read 80 days ago.
func ageReads(t *testing.T, g *tk.Gateway) {
	inStore(t, g, func(store consent.Store) {
		addOldConsents(t, store, "used", "idle", "renewed")
		require.NoError(t, store.NoteReads(t.Context(), []string{consent.AnyConsent}, daysAgo(200)))
		require.NoError(t, store.NoteReads(t.Context(), []string{"used"}, daysAgo(80)))
	})
}

func TestOnlyAnUnusedConsentLapsesAlsoAfterARestore(t *testing.T) {
	onBothStores(t, withFactRules(), func(t *testing.T, g pastStore) {
		ageReads(t, g.Gateway)
		reason := func(id string) string { return balancesByToken(g.Gateway, id, "a1").Reason() }
		g.save()
		relabel(t, g.Gateway, "idle", "a1", `["x"]`)
		assert.Equal(t, []string{"", "unused", "unused"}, []string{reason("used"), reason("idle"), reason("idle")})
		assertAnswer(t, g.AsBank(http.MethodGet, "/consents/used", ""), 200, "version", "2")
		g.AsBank(http.MethodPost, "/consents/renewed/authorise", `{"psu":"psu-1","accounts":["a1"]}`)
		require.Zero(t, runImport(g.Gateway, importHeader+importRow("imported", "Authorised", "a1", 30)).Exit)
		assert.Equal(t, []string{"", ""}, []string{reason("renewed"), reason("imported")})

		g.putBack()
		mustRestore(t, g.Gateway)
		g.Start()
		inStore(t, g.Gateway, func(store consent.Store) {
			last, err := store.LastRead(t.Context(), "used")
			require.NoError(t, err)
			assert.WithinDuration(t, time.Now(), last, 24*time.Hour)
		})
		assert.Equal(t, "unused", reason("idle"))
		g.MustRun("policy", "replay", "--data-dir", "data")
	})
}

func TestLastReadsMoveToPostgreSQL(t *testing.T) {
	t.Parallel()
	url, g := pgtest.URL(t), tk.Start(t, withFactRules())
	ageReads(t, g)
	g.Stop()
	g.MustRun(storageCommand(t, "migrate", url)...)
	g.Postgres = url
	g.Start()
	assert.Equal(t, http.StatusOK, balancesByToken(g, "used", "a1").Status)
	assert.Equal(t, "unused", balancesByToken(g, "idle", "a1").Reason())
}

func TestNoConsentLapsesForReadsThatNobodyNoted(t *testing.T) {
	t.Parallel()
	const noRules = "package consentgate.access\n\n" + `withhold contains "credits" if input.caller.client == "none"`
	setRules := func(g *tk.Gateway, rules string) {
		g.Stop()
		g.WriteFile(filepath.Join(filepath.Base(g.PolicyDir), "facts.rego"), rules)
		g.Start()
	}
	g := tk.Start(t, tk.Options{Policy: map[string]string{"facts.rego": noRules}})
	inStore(t, g, func(store consent.Store) { addOldConsents(t, store, "old") })
	assert.NotContains(t, string(g.Record(balancesByToken(g, "old", "a1")).Policy.Input), "last_read_ms")
	inStore(t, g, func(store consent.Store) {
		notes, err := store.TicketsUnder(t.Context(), "last read")
		require.NoError(t, err)
		assert.Empty(t, notes, "a policy that does not ask writes nothing")
	})
	setRules(g, factRules)
	assert.Equal(t, http.StatusOK, balancesByToken(g, "old", "a1").Status, "the rule is new")

	g = tk.Start(t, withFactRules())
	ageReads(t, g)
	setRules(g, noRules)
	assert.Equal(t, http.StatusOK, balancesByToken(g, "idle", "a1").Status)
	setRules(g, factRules)
	assert.Equal(t, http.StatusOK, balancesByToken(g, "idle", "a1").Status, "it was read while the rule was away")
}

func TestOfficerRecipeQuotaForOneClient(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	for range 3 {
		require.Equal(t, http.StatusOK, o.read("balances").Status)
	}
	o.recipe("A quota for one client, bank or label", "1 now refused: quota_exceeded, client acme")
	for _, status := range []int{http.StatusOK, http.StatusOK, http.StatusTooManyRequests} {
		assert.Equal(t, status, o.read("balances").Status)
	}
	assert.Contains(t, o.explain("--client", "acme"), "limit of 2 in 24 hours")
	assert.NotContains(t, o.explain("--client", "rival"), "limit of")
}

func TestOfficerRecipeUnusedConsent(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	assert.Contains(t, o.recipe("Let an unused consent lapse", "None would change"), "consent_unused")
	assert.Contains(t, o.explain("--last-read", "29d"), "Allowed.")
	assert.Equal(t, http.StatusOK, o.read("balances").Status)
}
