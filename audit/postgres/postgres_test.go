package postgres_test

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/internal/block"
	"github.com/consentgate/consentgate/audit/postgres"
	"github.com/consentgate/consentgate/internal/lab/audittest"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
)

const (
	patience = time.Minute
	tick     = 20 * time.Millisecond
)

func options(t testing.TB, node string) audit.Options {
	o := audittest.Options(t.TempDir())
	o.Node, o.SegmentSize = node, 900<<10
	return o
}

func ship(t *testing.T, url string, journal *audit.Journal) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { assert.NoError(t, postgres.Ship(ctx, url, journal, audittest.Options("").Logger)) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return stop
}

func open(t testing.TB, url string) *audit.Trail {
	trail, err := postgres.Open(t.Context(), url)
	require.NoError(t, err)
	t.Cleanup(func() { _ = trail.Close() })
	return trail
}

func awaitShipped(t *testing.T, journals ...*audit.Journal) {
	require.Eventually(t, func() bool {
		return !slices.ContainsFunc(journals, func(j *audit.Journal) bool {
			lag, started := j.Stats().Lag[postgres.CursorName]
			return !started || lag > 0
		})
	}, patience, tick)
}

func TestOneTrailCoversAllNodes(t *testing.T) {
	t.Parallel()
	for name, via := range map[string]func(testing.TB, string) string{
		"direct": func(_ testing.TB, url string) string { return url }, "pooled": pgtest.Pooled,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := via(t, pgtest.URL(t))
			trail, traffic := open(t, url), audittest.NewTraffic(1, 10)
			assert.Empty(t, audittest.All(t, trail, audit.Filter{}))
			var journals []*audit.Journal
			var stops []func()
			for _, node := range []string{"a", "b", "a"} { // the second "a" has lost its disk
				journal := audittest.Open(t, options(t, node))
				require.NoError(t, journal.KeepPolicySet("digest", []byte("rules")))
				journals, stops = append(journals, journal), append(stops, ship(t, url, journal), ship(t, url, journal))
			}
			var want []*audit.Record
			for range 2 {
				for i := range 12 {
					want = append(want, traffic.Append(t, journals[i%3], 50)...)
				}
				awaitShipped(t, journals...)
			}
			for _, stop := range stops {
				stop()
			}
			for _, journal := range journals {
				require.NoError(t, journal.Close())
				require.NoError(t, os.RemoveAll(journal.Dir()))
			}
			checkTrail(t, trail, want)
		})
	}
}

func checkTrail(t *testing.T, trail *audit.Trail, want []*audit.Record) {
	all := audittest.All(t, trail, audit.Filter{})
	require.Len(t, all, len(want))
	assert.Equal(t, want[0], all[0])
	assert.Equal(t, want[len(want)-1], all[len(all)-1])
	x := want[777]
	ofConsent := slices.DeleteFunc(slices.Clone(want), func(r *audit.Record) bool { return r.ConsentID != x.ConsentID })
	for _, newestFirst := range []bool{false, true} {
		var paged []*audit.Record
		for f := (audit.Filter{ConsentID: x.ConsentID, Limit: 25, NewestFirst: newestFirst}); paged == nil || f.After != ""; {
			var err error
			f.After, err = trail.Query(t.Context(), f, func(r *audit.Record) error { paged = append(paged, r); return nil })
			require.NoError(t, err)
		}
		assert.ElementsMatch(t, ofConsent, paged)
	}
	got, err := trail.Get(t.Context(), x.ID)
	assert.Equal(t, x, got, err)
	report, err := trail.Report(t.Context(), audit.Filter{})
	require.NoError(t, err)
	assert.EqualValues(t, len(want), report.Calls.Total)
	archive, err := trail.PolicySet(t.Context(), "digest")
	assert.Equal(t, "rules", string(archive), err)

	nodes, err := trail.Nodes(t.Context())
	require.NoError(t, err)
	require.Len(t, nodes, 3)
	var keys []string
	for _, node := range nodes {
		assert.EqualValues(t, 400, node.Records)
		assert.WithinDuration(t, time.Now(), node.Shipped, 2*patience)
		keys = append(keys, node.PublicKeys...)
	}
	assert.EqualValues(t, 400, audittest.Intact(t, trail, audit.VerifyOptions{Keys: keys}).Proven)
	var file bytes.Buffer
	_, err = trail.Export(t.Context(), audit.Selection{ConsentID: x.ConsentID}, &file)
	require.NoError(t, err)
	evidence, err := audit.VerifyEvidence(&file, keys, nil, nil)
	require.NoError(t, err)
	assert.Equal(t, len(ofConsent), evidence.Records)
}

func TestShippingWaitsOutALostLinkAndFollowsPruning(t *testing.T) {
	t.Parallel()
	url, o, traffic := pgtest.URL(t), options(t, "a"), audittest.NewTraffic(1, 10)
	relay := pgtest.NewRelay(t, url)
	journal := audittest.Open(t, o)
	ship(t, relay.URL, journal)
	traffic.Append(t, journal, 100)
	awaitShipped(t, journal)
	relay.Cut()
	traffic.Append(t, journal, 600)
	relay.Mend()
	awaitShipped(t, journal)
	trail := open(t, url)
	assert.EqualValues(t, 700, audittest.Intact(t, trail, audit.VerifyOptions{}).Proven)

	// The pruning happens in the middle of a search, which must pass over what has gone.
	require.NoError(t, journal.Close())
	o.Retention = time.Second
	_, err := trail.Query(t.Context(), audit.Filter{}, func(r *audit.Record) error {
		if r.Index == 0 {
			ship(t, url, audittest.Open(t, o))
			require.Eventually(t, func() bool { return len(audittest.All(t, trail, audit.Filter{Action: "read", Limit: 1})) == 0 }, patience, tick)
		}
		return nil
	})
	require.NoError(t, err)
	assert.GreaterOrEqual(t, audittest.Intact(t, trail, audit.VerifyOptions{}).Pruned, int64(700))
}

func shipped(t testing.TB, url string, o audit.Options, count int) {
	journal := audittest.Open(t, o)
	audittest.NewTraffic(1, 10).Append(t, journal, count)
	require.NoError(t, journal.Close())
	require.NoError(t, postgres.ShipDir(t.Context(), url, o.Dir, nil))
}

func TestVerifyFindsChangesInTheDatabase(t *testing.T) {
	t.Parallel()
	url, o := pgtest.URL(t), options(t, "a")
	shipped(t, url, o, 300)
	trail := open(t, url)
	for _, c := range []struct {
		kind   audit.FaultKind
		index  int64
		change string
	}{
		{audit.FaultRemoved, 0, `DELETE FROM audit_blocks WHERE first = 0`},
		{audit.FaultRemoved, 128, `DELETE FROM audit_blocks WHERE first = 128`},
		{audit.FaultRemoved, 256, `DELETE FROM audit_blocks WHERE first >= 256`},
		{audit.FaultIndex, 128, `UPDATE audit_blocks SET keys = '\x00' WHERE first = 128`},
		{audit.FaultIndex, 128, `UPDATE audit_blocks SET start_max = 0 WHERE first = 128`},
		{audit.FaultDamaged, 128, `UPDATE audit_blocks SET lines = 'rubbish' WHERE first = 128`},
		{audit.FaultDamaged, 0, `DELETE FROM audit_checkpoints`},
		{audit.FaultEdited, 128, ``},
	} {
		pgtest.Exec(t, url, `DELETE FROM audit_parts`)
		require.NoError(t, postgres.ShipDir(t.Context(), url, o.Dir, nil))
		if c.change != "" {
			pgtest.Exec(t, url, c.change)
		} else {
			editBlock(t, url, c.index)
		}
		result, err := trail.Verify(t.Context(), audit.VerifyOptions{})
		require.NoError(t, err)
		fault := result.Nodes[0].Fault
		require.NotNil(t, fault, c.change)
		assert.Equal(t, fmt.Sprint(c.kind, c.index), fmt.Sprint(fault.Kind, fault.Index), "%s: %v", c.change, fault)
	}
}

func editBlock(t *testing.T, url string, first int64) {
	conn, err := pgx.Connect(t.Context(), url)
	require.NoError(t, err)
	defer conn.Close(t.Context())
	var frame []byte
	require.NoError(t, conn.QueryRow(t.Context(), `SELECT lines FROM audit_blocks WHERE first = $1`, first).Scan(&frame))
	lines, err := block.Unpack(nil, frame)
	require.NoError(t, err)
	pgtest.Exec(t, url, `UPDATE audit_blocks SET lines = $2 WHERE first = $1`, first, block.Pack(nil, bytes.Replace(lines, []byte("client-"), []byte("cliant-"), 1)))
}

func TestARestoredFolderCannotOverwriteTheDatabase(t *testing.T) {
	t.Parallel()
	url, o := pgtest.URL(t), options(t, "a")
	shipped(t, url, o, 10)
	restored := o
	restored.Dir = t.TempDir()
	require.NoError(t, audit.Backup(o.Dir, restored.Dir))
	shipped(t, url, o, 10)
	for _, count := range []int{0, 10, 10} {
		journal := audittest.Open(t, restored)
		audittest.NewTraffic(2, 1).Append(t, journal, count)
		require.NoError(t, journal.Close())
		assert.ErrorContains(t, postgres.ShipDir(t.Context(), url, restored.Dir, nil), "holds other records")
	}
	assert.EqualValues(t, 20, audittest.Intact(t, open(t, url), audit.VerifyOptions{}).Proven)
}

func TestANewerSchemaIsRefusedByName(t *testing.T) {
	t.Parallel()
	url, o := pgtest.URL(t), options(t, "a")
	shipped(t, url, o, 0)
	audittest.Intact(t, open(t, url), audit.VerifyOptions{})
	pgtest.Exec(t, url, `INSERT INTO audit_schema (version_id, is_applied) VALUES (99, true)`)
	_, err := postgres.Open(t.Context(), url)
	assert.ErrorContains(t, err, "version 99")
	assert.ErrorContains(t, postgres.ShipDir(t.Context(), url, o.Dir, nil), "version 99")
}

func TestABlockThatGrowsDuringASearchIsReadOnce(t *testing.T) {
	t.Parallel()
	url, traffic := pgtest.URL(t), audittest.NewTraffic(1, 10)
	journal := audittest.Open(t, audittest.Options(t.TempDir()))
	ship(t, url, journal)
	// The search's first page of four blocks ends with an unfinished one.
	want := traffic.Append(t, journal, 3*128+10)
	awaitShipped(t, journal)
	var found int
	_, err := open(t, url).Query(t.Context(), audit.Filter{}, func(*audit.Record) error {
		if found++; found == 1 {
			traffic.Append(t, journal, 10)
			awaitShipped(t, journal)
		}
		return nil
	})
	require.NoError(t, err)
	assert.Equal(t, len(want), found)
}
