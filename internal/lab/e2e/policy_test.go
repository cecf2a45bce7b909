package e2e

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"golang.org/x/text/encoding/unicode"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// policyScene is a gateway at which acme has a full consent for one account.
type policyScene struct {
	*tk.Gateway
	t         *testing.T
	acme      *tk.Caller
	consentID string
}

func startPolicyScene(t *testing.T, g *tk.Gateway) *policyScene {
	g.Start()
	acme := g.Login(tk.Acme, tk.Alice)
	return &policyScene{g, t, acme, acme.Consent(tk.Terms(tk.AllPermissions...), sandbox.CurrentAccount)}
}

func (s *policyScene) read(resource string) *svclient.Answer {
	return s.acme.Get(tk.V31+"/accounts/"+sandbox.CurrentAccount+"/"+resource, s.consentID)
}

func (s *policyScene) awaitReason(code string) {
	s.t.Helper()
	tk.Eventually(s.t, "balances to be answered with "+code, func() bool { return s.read("balances").Reason() == code })
}

// rejection waits until the trail has a rejection that says this.
func (s *policyScene) rejection(text string) {
	s.t.Helper()
	tk.Eventually(s.t, "a rejection that says "+text, func() bool {
		return slices.ContainsFunc(s.Records(audit.Filter{Kinds: []audit.Kind{audit.KindPolicy}, Action: "reject"}),
			func(r *audit.Record) bool { return strings.Contains(r.Message, text) })
	})
}

// keepReading reads accounts, which must always succeed, until the function returned is called.
func (s *policyScene) keepReading(readers int, pause time.Duration) (calls *atomic.Int64, stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	calls = new(atomic.Int64)
	var running sync.WaitGroup
	for range readers {
		running.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(pause) {
				answer, err := s.acme.Read(context.Background(), tk.V31+"/accounts", s.consentID)
				if !assert.NoError(s.t, err) || !assert.Equal(s.t, http.StatusOK, answer.Status, answer) {
					return
				}
				calls.Add(1)
			}
		})
	}
	stop = func() { cancel(); running.Wait() }
	s.t.Cleanup(stop)
	return calls, stop
}

func policyRefusingBalances(code string) string {
	return fmt.Sprintf("package consentgate.access\n\ndeny contains {\"code\": %q, \"message\": \"Não.\"} if {\n\tinput.request.resource == \"balances\"\n}\n", code)
}

const policyRunaway = `package consentgate.access

deny contains {"code": "never", "message": "Never."} if {
	input.request.resource == "balances"
	some a in numbers.range(1, 100000)
	some b in numbers.range(1, 100000)
	a + b < 0
}
`

func TestPolicyGoesLiveHoweverItIsSaved(t *testing.T) {
	t.Parallel()
	s := startPolicyScene(t, tk.New(t, tk.Options{Policy: map[string]string{}}))
	s.keepReading(1, 10*time.Millisecond)
	file := filepath.Join(s.PolicyDir, "rule.rego")
	inPlace := func(text string) { require.NoError(t, os.WriteFile(file, []byte(text), 0o600)) }
	crlf := func(code string) string { return strings.ReplaceAll(policyRefusingBalances(code), "\n", "\r\n") }

	inPlace(policyRefusingBalances("in_place"))
	s.awaitReason("in_place")
	s.WriteFile("policy/rule.rego", policyRefusingBalances("renamed"))
	s.awaitReason("renamed")
	inPlace("\ufeff" + crlf("notepad"))
	s.awaitReason("notepad")
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf("wide"))
	require.NoError(t, err)
	inPlace(wide)
	s.awaitReason("wide")
	assert.Contains(t, string(s.read("balances").Body), "Não.")
	require.NoError(t, os.Remove(file))
	s.awaitReason("")

	// A Kubernetes volume: each file is a link through ..data, which is swapped.
	for _, version := range []string{"first", "second"} {
		s.WriteFile("policy/.."+version+"/rule.rego", policyRefusingBalances(version))
		if os.Symlink(".."+version, filepath.Join(s.PolicyDir, "..new")) != nil {
			t.Skip("this system makes no symbolic links")
		}
		require.NoError(t, os.Rename(filepath.Join(s.PolicyDir, "..new"), filepath.Join(s.PolicyDir, "..data")))
		if version == "first" {
			require.NoError(t, os.Symlink("..data/rule.rego", file))
		}
		s.awaitReason(version)
	}
	assert.Len(t, s.Records(audit.Filter{Kinds: []audit.Kind{audit.KindPolicy}, Action: "activate"}), 8)
}

func TestARejectedPolicyLeavesTheOldOneInForce(t *testing.T) {
	t.Parallel()
	good := policyRefusingBalances("old")
	s := startPolicyScene(t, tk.New(t, tk.Options{Policy: map[string]string{"rule.rego": good}}))
	s.keepReading(1, 10*time.Millisecond)
	for cause, text := range map[string]string{
		"rule.rego:6: unexpected": good + "}",
		"rule.rego:4: time.now_ns": strings.Replace(good, `input.request.resource == "balances"`,
			"time.now_ns() > 0", 1),
		"rule.rego:6: test_it fails": good + "test_it if input.now_ms == 1\n",
		"this overrides the shipped policy": "package consentgate.status\n\n" +
			`in_force if input.consent.status == "Revoked"`,
	} {
		s.WriteFile("policy/rule.rego", text)
		s.rejection(cause)
		assert.Contains(t, s.ServerLog(), cause)
		assert.Equal(t, "old", s.read("balances").Reason())
	}
	assert.Contains(t, s.Metrics(), "consentgate_policy_rejections_total 4\n")
	assert.Contains(t, s.Metrics(), "consentgate_policy_stale 1\n")
	assert.NotZero(t, s.Run("validate", "--config", "Caddyfile").Exit)

	s.WriteFile("policy/rule.rego", policyRefusingBalances("new"))
	s.awaitReason("new")
	tk.Eventually(t, "the metric to clear", func() bool { return strings.Contains(s.Metrics(), "consentgate_policy_stale 0\n") })
}

func TestARunawayRuleRefusesOnlyItsOwnCalls(t *testing.T) {
	t.Parallel()
	s := startPolicyScene(t, tk.New(t, tk.Options{Policy: map[string]string{"slow.rego": policyRunaway}}))
	refused := s.read("balances")
	assert.Equal(t, "policy_error", refused.Reason())
	assert.Zero(t, s.Upstream.Calls())
	assert.Equal(t, http.StatusOK, s.read("transactions").Status)
	assert.Contains(t, s.MustRun("policy", "explain", refused.AuditID(), "--data-dir", "data"), "ran for too long")
	s.MustRun("policy", "replay", "--data-dir", "data")
}

func TestAShadowPolicyNeverChangesOrHoldsUpAnAnswer(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{App: "shadow_policy_dir shadow\npolicy_timeout 1h"})
	g.WriteFile("shadow/rule.rego", "not Rego")
	s := startPolicyScene(t, g)
	shadowed := func(action string, n int) []*audit.Record {
		filter := audit.Filter{Kinds: []audit.Kind{audit.KindShadow}, Action: action}
		tk.Eventually(t, "the shadow to "+action, func() bool { return len(g.Records(filter)) == n })
		return g.Records(filter)
	}
	shadowed("reject", 1)

	g.WriteFile("shadow/rule.rego", policyRefusingBalances("candidate"))
	digest := shadowed("activate", 1)[0].Policy.Digest
	tk.Eventually(t, "the shadow to run", func() bool {
		s.read("transactions")
		return !strings.Contains(g.Metrics(), `consentgate_shadow_calls_total{result="evaluated"} 0`)
	})
	answer := s.read("balances")
	require.Equal(t, http.StatusOK, answer.Status)
	record := shadowed("disagree", 1)[0]
	assert.Equal(t, []any{answer.AuditID(), digest, []string{"candidate"}}, []any{record.Call, record.Policy.Digest, record.Reasons})
	tk.Eventually(t, "the count", func() bool { return strings.Contains(g.Metrics(), "consentgate_shadow_disagreements_total 1\n") })
	assert.Contains(t, g.MustRun("policy", "explain", record.ID, "--data-dir", "data"), "had no effect")

	// With an hour to run in, this candidate never finishes its first call.
	g.WriteFile("shadow/rule.rego", policyRunaway)
	shadowed("activate", 2)
	for range 20 {
		require.Equal(t, http.StatusOK, s.read("balances").Status)
	}
	g.Stop()
}

func TestReplayUnderTheRulesOfTheTimeIsExact(t *testing.T) {
	t.Parallel()
	s := startPolicyScene(t, tk.New(t, tk.Options{Policy: map[string]string{"settings/data.yaml": "max_unattended_calls: 2\nmax_history_days: 40\n"}}))
	narrow := s.acme.Consent(tk.Terms("ReadAccountsBasic", "ReadTransactionsBasic", "ReadTransactionsCredits"), sandbox.SavingsAccount)
	_, token := s.TokenConsent("fintech", tk.V40, tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)
	item := func(id, account string) svclient.Item {
		return svclient.Item{Bank: tk.Bank, ConsentID: id, Account: account}
	}
	for _, code := range []string{"first", "second"} {
		s.WriteFile("policy/rule.rego", policyRefusingBalances(code))
		tk.Eventually(t, code, func() bool { return strings.Contains(s.read("balances").Reason(), code) })
		for _, id := range []string{s.consentID, narrow, s.acme.Propose(tk.Terms("ReadAccountsBasic")), "aac-unknown", ""} {
			for _, path := range []string{"/accounts", "/accounts", "/transactions", "/accounts/" + sandbox.OtherAccount} {
				s.acme.Get(tk.V31+path, id)
			}
			s.acme.Batch(svclient.Accounts, item(id, sandbox.SavingsAccount), item(s.consentID, sandbox.CurrentAccount))
			s.acme.Batch(singleview.Refresh, item(id, ""))
		}
		s.Bearer(token, http.MethodGet, s.URL+tk.V31+"/accounts", "")
		s.Bearer(token, http.MethodGet, s.URL+tk.V40+"/accounts", "")
		_, _, err := s.acme.Create(t.Context(), tk.Bank, tk.Terms("ReadBalanse \"é\""))
		require.Error(t, err)
		s.acme.Batch(singleview.Delete, item(narrow, ""))
	}

	decided := 0
	for _, record := range s.Records(audit.Filter{Kinds: []audit.Kind{audit.KindDecision, audit.KindConsent}}) {
		if len(record.Policy.Input) > 0 {
			decided++
			assert.NotRegexp(t, strings.Join([]string{sandbox.Customer, sandbox.CurrentAccount, sandbox.SavingsAccount, sandbox.OtherAccount}, "|"), string(record.Policy.Input))
		}
	}
	require.Greater(t, decided, 70)
	require.NoError(t, os.RemoveAll(s.PolicyDir))
	result := gjson.Parse(s.MustRun("policy", "replay", "--data-dir", "data", "--format", "json"))
	assert.JSONEq(t, fmt.Sprintf("[%d,0,0,0]", decided), result.Get("[decisions,changed,unfinished,skipped]").Raw)
}

func TestPolicyReloadsAndASlowCollectorDoNotStallTheTrail(t *testing.T) {
	t.Parallel()
	collector := tk.NewUpstream(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		select {
		case <-r.Context().Done():
		case <-time.After(3 * time.Second):
		}
	}))
	s := startPolicyScene(t, tk.New(t, tk.Options{Policy: map[string]string{}, App: "otlp " + collector.URL + " {\nprotocol http/protobuf\n}"}))
	calls, stop := s.keepReading(4, 15*time.Millisecond)
	for i := range int64(10) {
		code := fmt.Sprint("reload_", i)
		s.WriteFile("policy/rule.rego", policyRefusingBalances(code))
		s.awaitReason(code)
		more := calls.Load() + 100
		tk.Eventually(t, "a hundred more calls", func() bool { return calls.Load() >= more })
	}
	stop()

	activated, byDigest := map[string]bool{}, map[string]int64{}
	var recorded int64
	for _, record := range s.Records(audit.Filter{}) {
		if record.Kind == audit.KindPolicy {
			activated[record.Policy.Digest] = true
		} else if record.Request.Resource == "accounts" {
			require.True(t, activated[record.Policy.Digest], "a decision comes after its policy's activation")
			byDigest[record.Policy.Digest]++
			recorded++
		}
	}
	assert.Equal(t, calls.Load(), recorded)
	assert.GreaterOrEqual(t, len(byDigest), 10)
	assert.Positive(t, collector.Calls())
	s.MustRun("audit", "verify", "--data-dir", "data")
}
