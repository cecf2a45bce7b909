package e2e

import (
	"context"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestAProxyInsideHandleIsGuarded(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	other := tk.NewUpstream(t, sandbox.AIS())
	g.Site = fmt.Sprintf(`@other vars {consentgate.bank} %s
		handle @other {
			reverse_proxy %s
		}
		handle {
			reverse_proxy %s
		}
		consentgate`, tk.OtherBank, other.URL, g.Upstream.URL)
	g.Start()
	acme := g.Login(tk.Acme, tk.Alice)
	requireRefused(t, g, acme.Get(currentBalances, ""), http.StatusForbidden, "consent_missing")

	id, _, err := acme.Create(context.Background(), tk.OtherBank, balanceTerms())
	require.NoError(t, err)
	g.Bearer(tk.BankKey(tk.OtherBank), http.MethodPost, g.BankURL+"/consents/"+id+"/authorise", `{"psu":"p","accounts":["`+sandbox.CurrentAccount+`"]}`)
	require.Equal(t, http.StatusOK, acme.Get(currentBalances, id).Status)
	require.Equal(t, []int{0, 1}, []int{g.Upstream.Calls(), other.Calls()}, "{consentgate.bank} chooses the upstream")
}

func TestTheSameSettingsWorkAsJSON(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{Env: []string{"ACME_CODE=" + tk.Code(tk.Acme)}})
	keyFile := g.WriteFile("key.txt", "\xef\xbb\xbf"+tk.SignatureKey(tk.Acme)+"\r\n\r\n")
	g.Edit = strings.NewReplacer(tk.Code(tk.Acme), "{env.ACME_CODE}", tk.SignatureKey(tk.Acme), "{file."+keyFile+"}").Replace
	g.WriteFile("Caddyfile", g.Caddyfile())
	config := g.MustRun("adapt", "--config", "Caddyfile")
	require.NotContains(t, config, tk.Code(tk.Acme))
	require.NoError(t, g.StartWith("run", "--config", g.WriteFile("caddy.json", config)))
	acme := g.Login(tk.Acme, tk.Alice)
	require.Equal(t, http.StatusOK, acme.Get(currentBalances, acme.Consent(balanceTerms(), sandbox.CurrentAccount)).Status)
}

func TestAConfigMistakeStopsStartUp(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{App: "time_zone Riyadh"})
	require.ErrorContains(t, g.TryStart(), "time_zone")
	require.NoDirExists(t, g.DataDir)
}

func TestReloadsUnderLoadLoseNothing(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	var done atomic.Bool
	var answered sync.Map
	var load sync.WaitGroup
	for worker := range 4 {
		load.Go(func() {
			for i := 0; i < 50_000 && !done.Load(); i++ {
				answer, err := acme.Read(context.Background(), currentBalances, id)
				if worker == 0 {
					answer, err = acme.Call(context.Background(), singleview.Create, svclient.NewConsent(tk.Bank, balanceTerms()))
				}
				// Caddy itself drops a connection now and then as it hands its listener over. That is no answer, so no record is owed.
				if err == nil && assert.Equal(t, http.StatusOK, answer.Status, answer) {
					answered.Store(answer.AuditID(), true)
				}
			}
		})
	}
	for round := range 5 {
		g.App = fmt.Sprintf("max_answer_size %dMiB", round+1)
		assert.Zero(t, g.TryReload().Exit)
		g.App = "node another"
		assert.Contains(t, g.TryReload().Stderr, "node cannot change in a reload")
	}
	done.Store(true)
	load.Wait()

	recorded := map[string]int{}
	for _, record := range g.Records(audit.Filter{}) {
		recorded[record.ID]++
	}
	count := 0
	for auditID := range answered.Range {
		require.Equal(t, 1, recorded[auditID.(string)])
		count++
	}
	require.Greater(t, count, 10)
	reads := len(g.Records(audit.Filter{Action: "read", Outcome: audit.Allow}))
	require.Contains(t, g.Metrics(), fmt.Sprintf(`consentgate_decisions_total{outcome="allow",reason="none"} %d`, reads), "metrics carry over too")
	g.Stop()
	g.MustRun("audit", "verify", "--data-dir", g.DataDir)
}

func TestARequestInFlightOutlivesItsConfig(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	oldData := g.DataDir
	g.DataDir = filepath.Join(g.Dir, "elsewhere")
	g.Upstream.Serve(func(w http.ResponseWriter, r *http.Request) {
		assert.Zero(t, g.TryReload().Exit)
		sandbox.AIS().ServeHTTP(w, r)
	})
	answer := acme.Get(currentBalances, id)
	require.Equal(t, http.StatusOK, answer.Status, answer)
	g.DataDir = oldData
	require.Equal(t, id, g.Record(answer).ConsentID)
}

func filesUnder(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	require.NoError(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			content, _ := os.ReadFile(path)
			files[path] = string(content)
		}
		return err
	}))
	return files
}

func TestValidateDisturbsNothing(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	g.WriteFile("Caddyfile", g.Caddyfile())
	g.MustRun("validate", "--config", "Caddyfile")
	require.NoDirExists(t, g.DataDir)

	g.Start()
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	before := len(g.Records(audit.Filter{}))
	g.Edit = func(caddyfile string) string { return strings.Replace(caddyfile, "user alice", "user someone", 1) }
	g.MustRun("validate", "--config", g.WriteFile("Caddyfile", g.Caddyfile()))
	require.Len(t, g.Records(audit.Filter{}), before)
	require.Equal(t, http.StatusOK, acme.Get(currentBalances, id).Status)

	second := tk.New(t, tk.Options{})
	second.DataDir = g.DataDir
	require.ErrorContains(t, second.TryStart(), "in use by another process")
}

func TestMetricsShowDecisionsAndState(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{App: "otlp http://" + tk.Address(t)})
	acme := g.Login(tk.Acme, tk.Alice)
	acme.Get(currentBalances, "")
	acme.Get(currentBalances, acme.Consent(balanceTerms(), sandbox.CurrentAccount))
	metrics := g.Metrics()
	for _, line := range []string{
		`consentgate_decisions_total{outcome="deny",reason="consent_missing"} 1`,
		`consentgate_decisions_total{outcome="allow",reason="none"} 1`,
		`consentgate_records_total{action="authorise",kind="consent",outcome="allow"} 1`,
		`consentgate_call_duration_seconds_count 2`,
		`consentgate_ready 1`,
	} {
		require.Contains(t, metrics, line+"\n")
	}
	require.Regexp(t, `consentgate_trail_fsync_seconds_count [1-9]`, metrics)
	require.Regexp(t, `consentgate_forwarding_lag_records\{forwarder="otlp"\} [1-9]`, metrics)
}

// Caddy starts its apps in any order, so in some rounds ours has started before the busy port is found.
func TestARefusedReloadLeavesNoMark(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	amir := g.Login(tk.Acme, tk.Amir)
	signingKey := filepath.Join(g.Dir, "new.key")
	g.MustRun("audit", "keygen", "--output", signingKey)
	g.Sites = g.Upstream.URL + " {\nrespond taken\n}"
	g.App = "audit {\nsigning_key {file." + signingKey + "}\n}\npolicy_dir " + g.PolicyDir
	g.WriteFile("policy/settings/data.yaml", "max_consent_days: 10\n")
	g.Edit = func(caddyfile string) string { return strings.Replace(caddyfile, "user amir", "user someone", 1) }
	activations := func() []*audit.Record { return g.Records(audit.Filter{Kinds: []audit.Kind{audit.KindPolicy}}) }
	tk.Eventually(t, "a reload in which our app starts first", func() bool {
		require.Equal(t, 1, g.TryReload().Exit)
		return len(activations()) > 1
	})

	all := activations()
	require.Equal(t, all[0].Policy.Digest, all[len(all)-1].Policy.Digest)
	require.Empty(t, g.Records(audit.Filter{Action: "rotate_key"}))
	g.Stop()
	g.Sites, g.App, g.Edit = "", "", nil
	g.Start()
	require.Equal(t, "consent_missing", amir.Get(currentBalances, "").Reason(), "the session is still there")
}
