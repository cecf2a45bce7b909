package e2e

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/postgres"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	"github.com/consentgate/consentgate/internal/lab/testkit"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
)

func itemAtBank(id string) svclient.Item { return svclient.Item{Bank: testkit.Bank, ConsentID: id} }

// refreshWithoutPause has several connections refresh a consent until the test ends, and returns once they are at it.
func refreshWithoutPause(t *testing.T, caller *testkit.Caller, id string) {
	var refreshers sync.WaitGroup
	var refreshes atomic.Int64
	t.Cleanup(refreshers.Wait)
	for range 4 {
		refreshers.Go(func() {
			for t.Context().Err() == nil {
				if answer, err := caller.Call(context.Background(), singleview.Refresh, itemAtBank(id)); err == nil && answer.Get("success").Bool() {
					refreshes.Add(1)
				}
			}
		})
	}
	testkit.Eventually(t, "refreshes", func() bool { return refreshes.Load() > 10 })
}

func TestPromise3RefreshesCannotStarveAWithdrawal(t *testing.T) {
	for name, database := range map[string]func(testing.TB) string{"sqlite": func(testing.TB) string { return "" }, "postgres": pgtest.URL} {
		t.Run(name, func(t *testing.T) {
			// The officer has lifted the limit on refreshes.
			g := testkit.Start(t, testkit.Options{Postgres: database(t), App: "policy_timeout 30s", Policy: map[string]string{
				"consentgate/refresh/pace.rego": "package consentgate.refresh\n", "consentgate/refresh/pace_test.rego": "package consentgate.refresh_test\n",
			}})
			acme := g.Login(testkit.Acme, testkit.Alice)
			for way, withdraw := range map[string]func(t *testing.T, id string){
				"revoke": func(t *testing.T, id string) {
					answer := g.AsBank(http.MethodPost, "/consents/"+id+"/revoke", `{"reason": "Lost the card of former-account"}`)
					require.Equal(t, http.StatusOK, answer.Status, answer)
					assert.NotContains(t, g.Record(answer).Message, "former-account")
				},
				"delete": func(t *testing.T, id string) {
					answer := acme.Batch(singleview.Delete, itemAtBank(id))
					require.True(t, answer.Get("success").Bool(), answer)
					stored := g.AsBank(http.MethodGet, "/consents/"+id, "")
					assert.EqualValues(t, stored.Get("version").Int(), g.Record(answer).ConsentVersion)
				},
				"bulk": func(*testing.T, string) {
					g.MustRun("consent", "revoke", "--address", g.Admin, "--client", testkit.Acme, "--reason", "Licence withdrawn")
				},
			} {
				t.Run(way, func(t *testing.T) {
					id := acme.Consent(testkit.Terms("ReadAccountsBasic"), "a1", "former-account")
					g.Authorise(id, "a1")
					for range map[string]int{"revoke": 60}[way] {
						require.Empty(t, acme.Batch(singleview.Refresh, slices.Repeat([]svclient.Item{itemAtBank(id)}, 50)...).Reason())
					}
					refreshWithoutPause(t, acme, id)
					withdraw(t, id)
					assert.Equal(t, "consent_revoked", acme.Get(testkit.V31+"/accounts", id).Reason())
				})
			}
		})
	}
}

func TestPromise3RefreshesCannotGrowAHistoryWithoutBound(t *testing.T) {
	t.Parallel()
	g := testkit.Start(t, testkit.Options{})
	acme := g.Login(testkit.Acme, testkit.Alice)
	id := acme.Consent(testkit.Terms("ReadAccountsBasic"), "a1")
	for range 3 {
		acme.Batch(singleview.Refresh, slices.Repeat([]svclient.Item{itemAtBank(id)}, 50)...)
	}
	assert.Equal(t, "quota_exceeded", acme.Batch(singleview.Refresh, itemAtBank(id)).Reason())
	assert.EqualValues(t, 100, g.AsBank(http.MethodGet, "/consents/"+id, "").Get("version").Int())
	assert.Equal(t, http.StatusOK, acme.Get(testkit.V31+"/accounts", id).Status)
}

func TestPromise3ADeleteAndItsRepeatOutlastTheLease(t *testing.T) {
	t.Parallel()
	acme := testkit.Start(t, testkit.Options{}).Login(testkit.Acme, testkit.Alice)
	deletion := acme.Body(singleview.Delete, itemAtBank(acme.Consent(testkit.Terms("ReadAccountsBasic"), "a1")))
	for range 2 {
		start := time.Now()
		require.True(t, acme.Send(singleview.Delete.Path, deletion).Get("success").Bool())
		assert.Greater(t, time.Since(start), lifecycle.Lease)
	}
}

func TestPromise3NothingIsConfirmedThatAFailoverCouldLose(t *testing.T) {
	t.Parallel()
	primary := pgtest.NewCluster(t)
	standby := primary.NewStandby(t)
	g := testkit.Start(t, testkit.Options{Postgres: pgtest.Pooled(t, primary.URL)})
	acme, terms := g.Login(testkit.Acme, testkit.Alice), testkit.Terms("ReadAccountsBasic")
	deleted, revoked, narrowed := acme.Consent(terms, "a1"), acme.Consent(terms, "a1"), acme.Consent(terms, "a1", "a2")
	ukID, _ := g.TokenConsent("tpp", testkit.V31, terms, "a1")
	ukToken, deletion := g.Token("tpp", ""), acme.Body(singleview.Delete, itemAtBank(deleted))
	uk := func(method string) int {
		return g.Bearer(ukToken, method, g.URL+testkit.V31+"/account-access-consents/"+ukID, "").Status
	}
	bank := func(method, path, body string) func() int {
		return func() int { return g.AsBank(method, "/consents"+path, body).Status }
	}
	type attempt struct {
		name string
		send func() int
		// confirmed is the status once the standby has the change.
		confirmed int
	}
	changes := []attempt{
		{"a delete with one RequestID", func() int { return acme.Send(singleview.Delete.Path, deletion).Status }, http.StatusOK},
		{"a token caller's delete", func() int { return uk(http.MethodDelete) }, http.StatusBadRequest},
		{"a revocation", bank(http.MethodPost, "/"+revoked+"/revoke", ""), http.StatusConflict},
		{"a narrowing", bank(http.MethodPost, "/"+narrowed+"/authorise", `{"psu": "`+sandbox.Customer+`", "accounts": ["a1"]}`), http.StatusOK},
	}
	confirmations := append([]attempt{
		{"a client's view", func() int { return acme.Batch(singleview.View, itemAtBank(revoked)).Status }, http.StatusOK},
		{"a token caller's view", func() int { return uk(http.MethodGet) }, http.StatusBadRequest},
		{"a bank's view", bank(http.MethodGet, "/"+revoked, ""), http.StatusOK},
		{"a bank's view of fewer accounts", bank(http.MethodGet, "/"+narrowed, ""), http.StatusOK},
		{"a history", bank(http.MethodGet, "/"+revoked+"/history", ""), http.StatusOK},
		{"a list", bank(http.MethodGet, "", ""), http.StatusOK},
		{"a bulk revoke that finds nothing", func() int {
			return g.Run("consent", "revoke", "--address", g.Admin, "--client", "tpp", "--reason", "Licence withdrawn").Exit
		}, 0},
	}, changes...)

	standby.Crash()
	assert.Equal(t, http.StatusServiceUnavailable, changes[0].send(), changes[0].name)
	// That one timed out. To cancel a commit's wait has the same effect sooner: it is visible on the primary alone.
	stopCancelling := cancelWaitsForStandby(t, primary.URL)
	for _, change := range changes[1:] {
		assert.Equal(t, http.StatusServiceUnavailable, change.send(), change.name)
	}
	pgtest.Await(t, primary.URL, `SELECT count(*) = 3 FROM consents WHERE status = 'Revoked'`)
	for _, c := range confirmations {
		assert.Contains(t, []int{http.StatusServiceUnavailable, 1}, c.send(), c.name)
	}
	stopCancelling()

	standby.Start()
	for _, c := range confirmations {
		testkit.Eventually(t, c.name, func() bool { return c.send() == c.confirmed })
	}
	primary.Crash()
	standby.Promote(t)
	store, err := postgres.Open(t.Context(), standby.URL)
	require.NoError(t, err)
	defer store.Close()
	live, err := store.List(t.Context(), consent.Filter{Statuses: []consent.Status{consent.Authorised}, Limit: 9})
	require.NoError(t, err)
	require.Len(t, live, 1)
	assert.Equal(t, []string{"a1"}, live[0].Accounts)
}

// cancelWaitsForStandby cancels the wait of each commit, until stop is called.
func cancelWaitsForStandby(t *testing.T, url string) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	conn, err := pgx.Connect(ctx, url)
	require.NoError(t, err)
	var cancelling sync.WaitGroup
	cancelling.Go(func() {
		defer conn.Close(context.Background())
		for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
			_, _ = conn.Exec(ctx, `SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'`)
		}
	})
	stop = func() { cancel(); cancelling.Wait() }
	t.Cleanup(stop)
	return stop
}
