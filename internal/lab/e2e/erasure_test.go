package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// forgettable makes a consent whose ids, now and in its history, all hold the word "secret".
func forgettable(t *testing.T, g *tk.Gateway, customer string) string {
	id := g.Login(tk.Acme, tk.Alice).Propose(balanceTerms())
	for _, account := range []string{"secret-old", "secret-new"} {
		require.Equal(t, http.StatusOK, g.AsBank(http.MethodPost, "/consents/"+id+"/authorise", `{"psu":"`+customer+`","accounts":["`+account+`"]}`).Status)
	}
	return id
}

func revokeNamingIDs(t *testing.T, g *tk.Gateway, id string) {
	require.Equal(t, http.StatusOK, g.AsBank(http.MethodPost, "/consents/"+id+"/revoke", `{"reason":"secret-pat phoned"}`).Status)
}

func erasePat(g *tk.Gateway) tk.Output {
	return g.Run("consent", "erase", "--address", g.Admin, "--customer", "secret-pat", "--bank", tk.Bank, "--reason", "secret-pat closed secret-old")
}

func storeFilesHold(g *tk.Gateway, word string) bool {
	names, _ := filepath.Glob(filepath.Join(g.DataDir, "consents.db*"))
	for _, name := range names {
		if content, _ := os.ReadFile(name); strings.Contains(string(content), word) {
			return true
		}
	}
	return false
}

func TestErasureLeavesNoIDAndSurvivesARestore(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	id := forgettable(t, g, "secret-pat")
	other := g.Login(tk.Acme, tk.Alice).Consent(balanceTerms(), "kept-account")
	g.MustRun("backup", "--data-dir", "data", "--to", "backup")
	require.Contains(t, erasePat(g).Stdout, id+" is live")
	revokeNamingIDs(t, g, id)
	assert.Equal(t, 1, g.Run("consent", "erase", "--address", g.Admin, "--customer", "secret-pat").Exit)
	require.True(t, storeFilesHold(g, "secret-"))

	output := erasePat(g)
	require.Equal(t, id+" erased\n", output.Stdout, output)
	assert.Contains(t, output.Stderr, "every backup")
	check := func() {
		t.Helper()
		assert.False(t, storeFilesHold(g, "secret-"))
		assert.Contains(t, string(g.AsBank(http.MethodGet, "/consents/"+other, "").Body), "kept-account")
		assert.Equal(t, `["Revoked","erase"]`, g.AsBank(http.MethodGet, "/consents/"+id, "").Get("[status,change.action]").Raw)
		g.Stop()
		exit, result := reconciled(g)
		assert.Zero(t, exit, result.Raw)
	}
	check()
	assert.Regexp(t, "Revoked\n.*erased 2", g.MustRun("audit", "report", "--data-dir", "data", "--customer", "secret-pat"))
	assert.NotContains(t, g.MustRun("audit", "query", "--data-dir", "data", "--format", "json"), "secret-")
	g.Start()
	g.Stop()

	putOldStoreBack(t, g)
	require.ErrorContains(t, g.TryStart(), "the consent store is older than the trail")
	restoreBackup(t, g)
	g.Start()
	check()
}

func TestEndedConsentsAreErasedAfterTheRetention(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{App: "consent_retention 1s"})
	ended, live := forgettable(t, g, "secret-pat"), g.Login(tk.Acme, tk.Alice).Consent(balanceTerms(), "kept-account")
	revokeNamingIDs(t, g, ended)
	tk.Eventually(t, "the ids are overwritten", func() bool { return !storeFilesHold(g, "secret-") })
	erasures := g.Records(audit.Filter{Action: "erase"})
	require.Len(t, erasures, 1)
	assert.Equal(t, []string{ended, "clock"}, []string{erasures[0].ConsentID, erasures[0].Actor})
	assert.Contains(t, string(g.AsBank(http.MethodGet, "/consents/"+live, "").Body), "kept-account")
}

func TestErasureInPostgreSQL(t *testing.T) {
	t.Parallel()
	url := pgtest.URL(t)
	g := tk.Start(t, tk.Options{Postgres: url})
	id := forgettable(t, g, "secret-pat")
	revokeNamingIDs(t, g, id)
	assert.Contains(t, erasePat(g).Stderr, "VACUUM FULL")
	history := g.AsBank(http.MethodGet, "/consents/"+id+"/history", "")
	assert.Equal(t, `["create","authorise","authorise","revoke","erase"]`, history.Get("versions.#.change.action").Raw)
	assert.NotContains(t, string(history.Body), "secret-")
	g.Stop()
	exit, result := reconciled(g, "--postgres", url, "--store", url)
	assert.Zero(t, exit, result.Raw)
	assert.EqualValues(t, 1, result.Get("compared_with_store").Int())
}
