package e2e

import (
	"database/sql"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func reconciled(g *tk.Gateway, flags ...string) (int, gjson.Result) {
	output := g.Run(append([]string{"audit", "reconcile", "--data-dir", "data", "--format", "json"}, flags...)...)
	return output.Exit, gjson.Parse(output.Stdout)
}

func TestPromise5AnEditedStoreDoesNotReconcile(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), "a1")
	require.Equal(t, http.StatusOK, acme.Get(tk.V31+"/accounts", id).Status)
	require.Contains(t, g.MustRun("audit", "reconcile", "--data-dir", "data"), "Every release was covered")

	g.Stop()
	db, err := sql.Open("sqlite", filepath.Join(g.DataDir, "consents.db"))
	require.NoError(t, err)
	_, err = db.Exec(`UPDATE consents SET body = json_set(CAST(body AS TEXT), '$.accounts[0]', $1)`, sandbox.CurrentAccount)
	require.NoError(t, errors.Join(err, db.Close()))
	g.Start()
	leaked := acme.Get(currentBalances, id)
	require.Equal(t, http.StatusOK, leaked.Status)
	g.Stop()

	g.MustRun("audit", "verify", "--data-dir", "data")
	exit, result := reconciled(g)
	assert.Equal(t, 1, exit)
	assert.Equal(t, `[1,1,["account_not_covered","store_differs"],"`+leaked.AuditID()+`"]`, result.Get("[covered,uncovered,faults.#.code,faults.0.examples.0.record_id]").Raw)
	t.Log(g.Run("audit", "reconcile", "--data-dir", "data"))
}

func TestTheFirstReleasesTrailReconciles(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	require.NoError(t, os.CopyFS(g.Dir, os.DirFS("testdata/release-1")))
	exit, result := reconciled(g, "--public-key", "trail.pub")
	assert.Zero(t, exit, result.Raw)
	assert.Positive(t, result.Get("covered").Int())
	assert.EqualValues(t, 2, result.Get("compared_with_store").Int())
}

func TestARestoredTrailReconciles(t *testing.T) {
	t.Parallel()
	g, l := backedUpAndNarrowed(t, tk.Options{})
	g.Stop()
	restoreBackup(t, g)
	g.Start()
	l.check(t, g)
	g.Stop()
	exit, result := reconciled(g)
	assert.Zero(t, exit, result.Raw)
	assert.EqualValues(t, 1, result.Get("covered").Int())
}

func TestFiguresTellServedRefusedAndFailedApart(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	require.Equal(t, http.StatusOK, acme.Get(currentBalances, id).Status)
	present := acme.Request(http.MethodGet, currentBalances, nil)
	present.Header.Set("ConsentId", id)
	present.Header.Set("X-Fapi-Customer-Ip-Address", "192.0.2.1")
	require.Equal(t, http.StatusOK, g.Do(present).Status)
	require.Equal(t, http.StatusForbidden, acme.Get(tk.V31+"/offers", id).Status)
	g.Upstream.Serve(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) })
	for range 3 {
		require.Equal(t, http.StatusBadGateway, acme.Get(currentBalances, id).Status)
	}
	audit := func(args ...string) string {
		return g.MustRun(append(append([]string{"audit"}, args...), "--data-dir", "data")...)
	}
	assert.Regexp(t, `served +3\n +refused +1\n +failed +3\n`, audit("report"))
	assert.Regexp(t, `,UTC,v3\.1,GET /open-banking/v3\.1/aisp/accounts/\{\w+\}/balances,\d,`, audit("statistics", "--format", "csv", "--time-zone", "UTC"))
	assert.Equal(t, `["acme",1,3,[["balances",2,1]]]`, gjson.Get(audit("report", "--customer", sandbox.Customer, "--format", "json"),
		"consents.0.[client,refused,failed,seen.#.[resource,reads,customer_present]]").Raw)
	t.Log(audit("statistics", "--since", "yesterday"), audit("report", "--customer", sandbox.Customer))
}
