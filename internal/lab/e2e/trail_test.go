package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/sqlite"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func trailCopy(t *testing.T, g *tk.Gateway) string {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join(g.DataDir, "audit"))))
	return dir
}

// The auditor has only a copy of the folder, the public key and one checkpoint.
func TestPromise5TheTrailCanBeProven(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	g.WriteFile("trail.pub", g.MustRun("audit", "keygen", "--output", "signing.key"))
	g.App = "audit {\nsigning_key {file.signing.key}\n}"
	g.Start()
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	refusal := g.Record(acme.Get(tk.V31+"/accounts/"+sandbox.SavingsAccount+"/balances", id))
	acme.Get(currentBalances, id)
	g.Stop()
	earlier := trailCopy(t, g)
	g.Start()
	acme.Get(currentBalances, id)
	g.Stop()
	g.WriteFile("kept", g.MustRun("audit", "checkpoint", "--data-dir", g.DataDir))
	verify := func(dir string, more ...string) tk.Output {
		return g.Run(append([]string{"audit", "verify", "--data-dir", dir, "--public-key", "trail.pub"}, more...)...)
	}
	intact := verify(trailCopy(t, g), "--checkpoint", "kept")
	require.Zero(t, intact.Exit, intact)
	require.Contains(t, intact.Stdout, "0 records that no checkpoint covers")

	at := int(refusal.Index)
	for want, change := range map[string]func([]string) []string{
		"was edited":    func(l []string) []string { l[at] = strings.Replace(l[at], "deny", "allow", 1); return l },
		"was removed":   func(l []string) []string { return slices.Delete(l, at, at+1) },
		"was reordered": func(l []string) []string { l[at], l[at+1] = l[at+1], l[at]; return l },
	} {
		dir := trailCopy(t, g)
		path := filepath.Join(dir, "0000000000000000.jsonl")
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(path, []byte(strings.Join(change(strings.Split(string(content), "\n")), "\n")), 0o600))
		output := verify(dir)
		require.Equal(t, 1, output.Exit, output)
		require.Regexp(t, fmt.Sprintf(`record %d .*%s`, at, want), output.Stdout)
	}
	require.Zero(t, verify(earlier).Exit)
	rolledBack := verify(earlier, "--checkpoint", "kept")
	require.Equal(t, 1, rolledBack.Exit, rolledBack)
	require.Contains(t, rolledBack.Stdout, "rolled back")
}

func TestAnAuditorSearchesAndExportsBesideALiveServer(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id, other := acme.Consent(balanceTerms(), sandbox.CurrentAccount), g.Login(tk.Rival, tk.Rita).Consent(balanceTerms(), sandbox.SavingsAccount)
	allowed := acme.Get(currentBalances, id)
	g.AsBank(http.MethodPost, "/consents/"+id+"/revoke", `{"reason":"no more"}`)
	acme.Get(currentBalances, id)
	g.WriteFile("trail.pub", g.MustRun("audit", "public-key", "--data-dir", "data"))

	// A new key at a reload needs nothing new of the auditor.
	newKey := strings.TrimSpace(g.MustRun("audit", "keygen", "--output", "new.key"))
	g.App = "audit {\nsigning_key {file.new.key}\n}"
	g.Reload()
	acme.Get(currentBalances, other)
	require.Contains(t, g.MustRun("audit", "verify", "--data-dir", "data", "--public-key", "trail.pub"), "The signing key changed to "+newKey)

	query := func(flags ...string) string {
		return g.MustRun(append([]string{"audit", "query", "--data-dir", "data", "--format", "json"}, flags...)...)
	}
	require.Equal(t, `[["create","allow",[]],["authorise","allow",[]],["read","allow",[]],["revoke","allow",[]],["read","deny",["consent_revoked"]]]`,
		gjson.Get(query("--consent", id), "..#.[action,outcome,reasons]").Raw)
	require.Equal(t, allowed.AuditID(), gjson.Get(query("--customer", sandbox.Customer, "--account", sandbox.CurrentAccount, "--kind", "decision"), "..0.id").Str)
	report := gjson.Parse(g.MustRun("audit", "report", "--data-dir", "data", "--since", "1h", "--format", "json"))
	require.Equal(t, `[5,2,2,1,"activate"]`, report.Get("[calls.total,calls.refused,events.consent.authorise,events.consent.revoke,policy_changes.0.action]").Raw)

	evidence := g.MustRun("audit", "export", "--data-dir", "data", "--consent", id)
	require.NotContains(t, evidence, other)
	require.NotContains(t, evidence, tk.Rival)
	elsewhere := t.TempDir()
	for content, exit := range map[string]int{evidence: 0, strings.Replace(evidence, "deny", "allow", 1): 1} {
		require.NoError(t, os.WriteFile(filepath.Join(elsewhere, "evidence"), []byte(content), 0o600))
		output := tk.Run(t, elsewhere, nil, "audit", "verify", "evidence", "--public-key", newKey)
		require.Equal(t, exit, output.Exit, output)
	}
}

// crashLoad reads and changes consents until the server dies, and notes the record of every answer.
type crashLoad struct {
	g        *tk.Gateway
	acme     *tk.Caller
	mu       sync.Mutex
	answered []string
	changes  []string
}

func (l *crashLoad) note(list *[]string, answer *svclient.Answer, err error) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err == nil && answer.Status == http.StatusOK {
		*list = append(*list, answer.AuditID())
	}
	return err == nil
}

func (l *crashLoad) counts() (reads, changes int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.answered), len(l.changes)
}

func (l *crashLoad) read(id string) bool {
	answer, err := l.acme.Read(context.Background(), currentBalances, id)
	return l.note(&l.answered, answer, err)
}

func (l *crashLoad) change() bool {
	id, _, err := l.acme.Create(context.Background(), tk.Bank, balanceTerms())
	if err != nil {
		return false
	}
	for _, step := range [][2]string{{"authorise", `{"psu":"p","accounts":["a"]}`}, {"revoke", `{"reason":"no more"}`}} {
		request, _ := http.NewRequest(http.MethodPost, l.g.BankURL+"/consents/"+id+"/"+step[0], strings.NewReader(step[1]))
		request.Header.Set("Authorization", "Bearer "+tk.BankKey(tk.Bank))
		if answer, err := l.acme.Do(request); !l.note(&l.changes, answer, err) {
			return false
		}
	}
	return true
}

func TestFiftyKillsUnderLoadLoseNothing(t *testing.T) {
	t.Parallel()
	// Small segments put many of the kills in the middle of sealing one.
	g := tk.Start(t, tk.Options{App: "audit {\nsegment_size 64KiB\n}"})
	load := &crashLoad{g: g, acme: g.Login(tk.Acme, tk.Alice)}
	id := load.acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	key := strings.TrimSpace(g.MustRun("audit", "public-key", "--data-dir", "data"))
	g.WriteFile("kept", g.MustRun("audit", "checkpoint", "--data-dir", "data"))
	verify := func() string {
		return g.MustRun("audit", "verify", "--data-dir", "data", "--public-key", key, "--checkpoint", "kept", "--format", "json")
	}
	random := rand.New(rand.NewPCG(5, 0))
	for range 50 {
		reads, changes := load.counts()
		var callers sync.WaitGroup
		for i := range 8 {
			callers.Go(func() {
				for answered := true; answered; {
					answered = i < 6 && load.read(id) || i >= 6 && load.change()
				}
			})
		}
		tk.Eventually(t, "load", func() bool { r, c := load.counts(); return r > reads+10 && c > changes })
		time.Sleep(time.Duration(random.IntN(30)) * time.Millisecond)
		g.Kill()
		callers.Wait()
		g.WriteFile("kept", gjson.Get(verify(), "nodes.0.checkpoint").Str)
		g.Start()
	}
	g.Stop()
	require.Equal(t, "0", gjson.Get(verify(), "nodes.0.unsigned").Raw)

	recorded, changed := map[string]int{}, map[string]bool{}
	for _, record := range g.Records(audit.Filter{}) {
		if recorded[record.ID]++; record.Kind == audit.KindConsent {
			changed[record.ID] = true
		}
	}
	for _, id := range slices.Concat(load.answered, load.changes) {
		require.Equal(t, 1, recorded[id], "records of the answer %s", id)
	}
	stored := crashStoredChanges(t, g)
	require.Equal(t, stored, changed, "every version in the store has its record, and every record its version")
	for id := range stored {
		require.Equal(t, 1, recorded[id])
	}
	t.Logf("%d reads and %d changes were answered; the trail has %d records", len(load.answered), len(load.changes), len(recorded))
}

// crashStoredChanges returns the record id of every version of every consent.
func crashStoredChanges(t *testing.T, g *tk.Gateway) map[string]bool {
	store, err := sqlite.Open(t.Context(), filepath.Join(g.DataDir, "consents.db"))
	require.NoError(t, err)
	defer store.Close()
	ids := map[string]bool{}
	for filter := (consent.Filter{Limit: 100}); ; {
		page, err := store.List(t.Context(), filter)
		require.NoError(t, err)
		if len(page) == 0 {
			return ids
		}
		for _, c := range page {
			versions, err := store.History(t.Context(), c.ID)
			require.NoError(t, err)
			for _, version := range versions {
				ids[version.Change.RecordID] = true
			}
			filter.After = c.ID
		}
	}
}
