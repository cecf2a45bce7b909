package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// testdata/release-1 was written by the first release and is never regenerated. Its keys protect nothing.
func TestWhatTheFirstReleaseWroteStillWorks(t *testing.T) {
	t.Parallel()
	for _, config := range []string{"Caddyfile", "caddy.json"} {
		g := tk.New(t, tk.Options{})
		require.NoError(t, os.CopyFS(g.Dir, os.DirFS("testdata/release-1")))
		read := func(name string) string {
			content, err := os.ReadFile(filepath.Join(g.Dir, name))
			require.NoError(t, err)
			return string(content)
		}
		ids := strings.Fields(read("consents.txt"))
		live, revoked := ids[0], ids[1]

		g.MustRun("audit", "verify", "--data-dir", "data")
		g.MustRun("audit", "verify", "evidence.jsonl", "--public-key", "trail.pub")
		g.MustRun("policy", "test", "policy")
		replayed := g.MustRun("policy", "replay", "policy", "--data-dir", "data", "--since", "2000-01-01")
		require.Regexp(t, `(?s)Replayed 7 decisions.*\n1 would change.*allowed differently: fields`, replayed,
			"the catalogue has taken over the Detail fields")
		before := g.Records(audit.Filter{})
		require.Len(t, before, strings.Count(read("records.jsonl"), "\n"))
		now := strings.Split(g.MustRun("audit", "query", "--data-dir", "data", "--format", "json"), "\n")
		for i, line := range strings.Split(strings.TrimSpace(read("records.jsonl")), "\n") {
			requireStillHolds(t, line, now[i])
		}

		g.WriteFile(config, strings.NewReplacer(
			"127.0.0.1:18080", strings.TrimPrefix(g.URL, "http://"), "127.0.0.1:18081", strings.TrimPrefix(g.BankURL, "http://"),
			"127.0.0.1:18082", g.Admin, "127.0.0.1:18083", strings.TrimPrefix(g.Upstream.URL, "http://"), "http://127.0.0.1:18084", g.JWKSURL,
			// That release took secrets which are now too short.
			"acme-code-7d1f", tk.Code(tk.Acme), "rival-code-7d1f", tk.Code(tk.Rival),
			"SAMA-api-key-42aa", tk.BankKey(tk.Bank),
		).Replace(read(config)))
		// That release asked for no description of a route's fields.
		const ownSettings = "policy/settings/data.yaml"
		g.WriteFile(ownSettings, read(ownSettings)+"fields: {transactions: {sum: payment.amount}}\n")
		require.NoError(t, g.StartWith("run", "--config", config))

		// The live consent has no expiry, so that this test has none.
		token := g.Token("fintech", live)
		answer := g.Bearer(token, http.MethodGet, g.URL+tk.V31+"/accounts", "")
		require.Equal(t, `["`+sandbox.CurrentAccount+`"]`, answer.Get("Data.Account.#.AccountId").Raw, answer)
		require.Equal(t, g.Records(audit.Filter{ConsentID: live, Action: "authorise"})[0].Customer, g.Record(answer).Customer, "pseudonyms carry on")
		require.Equal(t, "balances_paused", g.Bearer(token, http.MethodGet, g.URL+currentBalances, "").Reason())
		require.Equal(t, "permission_missing", g.Bearer(token, http.MethodGet, g.URL+"/cards/"+sandbox.CurrentAccount+"/spending", "").Reason(), "the routes file")

		acme := g.Login(tk.Acme, tk.Alice)
		require.Equal(t, "consent_revoked", acme.Get(tk.V31+"/accounts", revoked).Reason())
		require.Equal(t, `["create","authorise","refresh","revoke"]`, g.AsBank(http.MethodGet, "/consents/"+revoked+"/history", "").Get("versions.#.change.action").Raw)
		require.Equal(t, "expiry_too_far", acme.Batch(singleview.Create, svclient.NewConsent(tk.Bank, balanceTerms())).Reason(), "the settings file")

		g.Stop()
		g.MustRun("audit", "verify", "--data-dir", "data", "--public-key", "trail.pub", "--checkpoint", "checkpoint.txt")
	}
}

// requireStillHolds lets a later release add keys to a JSON object, but not change or drop one.
func requireStillHolds(t *testing.T, old, now string) {
	t.Helper()
	gjson.Parse(old).ForEach(func(key, value gjson.Result) bool {
		if current := gjson.Get(now, gjson.Escape(key.Str)); value.IsObject() {
			requireStillHolds(t, value.Raw, current.Raw)
		} else {
			require.Equal(t, value.Raw, current.Raw, key.Str)
		}
		return true
	})
}
