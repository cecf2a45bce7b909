package postgres

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/internal/sqlstore"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
)

func TestPromise3NoLookUpTrustsADemotedPrimaryBehindAPooler(t *testing.T) {
	t.Parallel()
	ctx, cluster := t.Context(), pgtest.NewCluster(t)
	url := pgtest.Pooled(t, cluster.URL)
	require.NoError(t, open(t, url).Commit(ctx, create("c1", "SAMA")))
	looks := map[string]func(*Store) error{
		"a consent":  func(s *Store) error { return failure(s.Get(ctx, "c1")) },
		"no consent": func(s *Store) error { return failure(s.Get(ctx, "c2")) },
		"a list":     func(s *Store) error { return failure(s.List(ctx, consent.Filter{Limit: 1})) },
		"no session": func(s *Store) error { return failure(s.Session(ctx, []byte("none"))) },
		"a ping":     func(s *Store) error { return s.Ping(ctx) },
	}
	// Each look has a connection from before, since a new one would be refused anyway.
	stores := map[string]*Store{}
	for name, look := range looks {
		stores[name] = open(t, url)
		if err := look(stores[name]); err != nil {
			require.ErrorIs(t, err, consent.ErrNotFound, name)
		}
	}
	cluster.Demote(t)
	pgtest.Await(t, url, `SELECT pg_is_in_recovery()`)
	for name, look := range looks {
		assert.ErrorIs(t, look(stores[name]), errNotPrimary, name)
	}
	cluster.Promote(t)
	assert.NoError(t, looks["a consent"](stores["a consent"]))
}

func TestPromise3AKeptPlanRemembersNeitherRowsNorThePrimary(t *testing.T) {
	t.Parallel()
	ctx, url := t.Context(), pgtest.URL(t)
	store := open(t, url)
	// The pool hands out the connection that was used last.
	set := func(setting string) {
		require.NoError(t, failure(store.lookups.pool.ExecContext(ctx, `SET `+setting)))
	}
	set(`plan_cache_mode = force_generic_plan`)
	require.ErrorIs(t, failure(store.Get(ctx, "c1")), consent.ErrNotFound)

	require.NoError(t, open(t, url).Commit(ctx, create("c1", "SAMA")))
	require.NoError(t, failure(store.Get(ctx, "c1")), "another node's change is seen at once")
	set(`default_transaction_read_only = on`)
	assert.ErrorIs(t, failure(store.Get(ctx, "c1")), errNotPrimary)
}

func TestPromise3ACommitThatGaveUpOnTheStandbyFails(t *testing.T) {
	t.Parallel()
	primary := pgtest.NewCluster(t)
	pgtest.Exec(t, primary.URL, `ALTER DATABASE postgres SET synchronous_commit = local; ALTER DATABASE postgres SET client_min_messages = error`)
	store := open(t, primary.URL)
	primary.NewStandby(t).Crash()
	outcome := make(chan error, 1)
	go func() { outcome <- store.engine.Write(t.Context(), sqlstore.Lengthy, sqlstore.Tx.AwaitStandby) }()
	pgtest.Await(t, primary.URL, `SELECT count(pg_cancel_backend(pid)) > 0 FROM pg_stat_activity WHERE wait_event = 'SyncRep'`)
	assert.ErrorIs(t, <-outcome, errUnreplicated)
}

func TestPromise3UrgentWorkPassesAFullPool(t *testing.T) {
	store := open(t, pgtest.URL(t))
	for range writeConnections {
		conn, err := store.engine.writes.Conn(t.Context())
		require.NoError(t, err)
		defer conn.Close()
	}
	assert.Error(t, store.PutTicket(t.Context(), "t", nil, time.Now()))
	assert.NoError(t, store.Amend(t.Context(), consent.Amendment{
		Urgent: true,
		Decide: func([]*consent.Consent, consent.Authorisations) (consent.Commit, error) {
			return create("c1", "SAMA"), nil
		},
	}))
}
