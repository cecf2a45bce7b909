package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	trailpg "github.com/consentgate/consentgate/audit/postgres"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

func startTogether(t *testing.T, nodes []*testkit.Gateway) {
	failures := make([]error, len(nodes))
	var starting sync.WaitGroup
	for i, node := range nodes {
		starting.Go(func() { failures[i] = node.TryStart() })
	}
	starting.Wait()
	require.NoError(t, errors.Join(failures...))
}

// shippedRecords reads all nodes' records from the database.
func shippedRecords(t *testing.T, url string, filter audit.Filter) (records []*audit.Record) {
	trail, err := trailpg.Open(t.Context(), url)
	require.NoError(t, err)
	defer trail.Close()
	_, err = trail.Query(t.Context(), filter, func(record *audit.Record) error {
		records = append(records, record)
		return nil
	})
	require.NoError(t, err)
	return records
}

// awaitShipped waits until the database has each of the records, once.
func awaitShipped(t *testing.T, url string, ids []string) {
	testkit.Eventually(t, "every answer's record to reach the database", func() bool {
		copies := map[string]int{}
		for _, record := range shippedRecords(t, url, audit.Filter{}) {
			copies[record.ID]++
			require.Equal(t, 1, copies[record.ID], record.ID)
		}
		return !slices.ContainsFunc(ids, func(id string) bool { return id != "" && copies[id] == 0 })
	})
}

func TestTheTrailMayHaveADatabaseOfItsOwn(t *testing.T) {
	t.Parallel()
	store, trail := pgtest.URL(t), pgtest.URL(t)
	g := testkit.Start(t, testkit.Options{Postgres: store, App: "audit {\npostgres " + trail + "\n}"})
	acme := g.Login(testkit.Acme, testkit.Alice)
	answer := acme.Get(currentAccount+"/balances", acme.Consent(balanceTerms(), sandbox.CurrentAccount))
	g.Stop()
	awaitShipped(t, trail, []string{answer.AuditID()})
	g.MustRun("audit", "verify", "--postgres", trail)
	require.NotContains(t, g.Run("audit", "query", "--postgres", store, "--format", "json").Stdout, answer.AuditID())
}

func TestNodesBehindAPoolerShareTheirStateAndTheirChores(t *testing.T) {
	t.Parallel()
	direct := pgtest.URL(t)
	url, hook := pgtest.Pooled(t, direct), newHookReceiver(t)
	var nodes []*testkit.Gateway
	for range 3 {
		nodes = append(nodes, testkit.New(t, testkit.Options{Postgres: url, App: hook.config("events expired revoked")}))
	}
	startTogether(t, nodes)
	caller := nodes[0].Login(testkit.Acme, testkit.Alice)
	visitor := nodes[1].NewCaller(testkit.Acme, testkit.Alice)
	visitor.Token, visitor.SID = caller.Token, caller.SID

	id := caller.Propose(testkit.Terms("ReadAccountsBasic"))
	nodes[2].Authorise(id, "a1")
	allowed := visitor.Get(testkit.V31+"/accounts", id)
	require.Equal(t, http.StatusOK, allowed.Status, allowed)
	again := caller.Get(testkit.V31+"/accounts", id)
	assert.NotEmpty(t, nodes[1].Record(allowed).Customer)
	assert.Equal(t, nodes[1].Record(allowed).Customer, nodes[0].Record(again).Customer, "pseudonyms agree")
	require.Equal(t, http.StatusOK, nodes[2].AsBank(http.MethodPost, "/consents/"+id+"/revoke", "").Status)
	assert.Equal(t, "consent_revoked", visitor.Get(testkit.V31+"/accounts", id).Reason())

	want := []string{"consent.revoked " + id}
	for i := range 12 {
		terms := testkit.Terms("ReadAccountsBasic")
		terms.ExpiresAt = time.Now().Add(3 * time.Second).UTC().Truncate(time.Millisecond)
		want = append(want, "consent.expired "+[]*testkit.Caller{caller, visitor}[i%2].Propose(terms))
	}
	testkit.Eventually(t, "the events", func() bool { return len(hook.events()) >= len(want) })
	done := map[string]int{}
	for _, node := range nodes {
		node.Stop()
		for _, record := range node.Records(audit.Filter{}) {
			done[fmt.Sprint(record.Kind, " ", record.Action)]++
		}
	}
	assert.ElementsMatch(t, want, hook.events())
	assert.Equal(t, 12, done["consent expire"])
	assert.Equal(t, len(want), done["webhook deliver"])

	pgtest.Exec(t, direct, `INSERT INTO consent_schema (version_id, is_applied) VALUES (99, true)`)
	assert.ErrorContains(t, nodes[0].TryStart(), "the schema is version 99")
}
