package audit_test

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/internal/folder"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

// appendUntil runs callers until the returned function is called, which gives the ids that were acknowledged.
func appendUntil(t *testing.T, journal *audit.Journal) func() []string {
	var stop atomic.Bool
	var callers sync.WaitGroup
	acknowledged := make([][]string, 8)
	for i := range acknowledged {
		callers.Go(func() {
			for traffic := audittest.NewTraffic(byte(i), 5); !stop.Load() && len(acknowledged[i]) < 1500; {
				if r := traffic.Next(); journal.Append(r) == nil {
					acknowledged[i] = append(acknowledged[i], r.ID)
				} else {
					return
				}
			}
		})
	}
	finish := func() []string {
		stop.Store(true)
		callers.Wait()
		return slices.Concat(acknowledged...)
	}
	t.Cleanup(func() { finish() })
	return finish
}

func TestCloseKeepsExactlyWhatWasAcknowledged(t *testing.T) {
	journal := audittest.Open(t, smallSegments(t))
	finish := appendUntil(t, journal)
	require.Eventually(t, func() bool { return journal.Stats().Records > 500 }, patience, tick)
	require.NoError(t, journal.Close())
	acknowledged, stored := finish(), ids(audittest.All(t, journal.Trail(), audit.Filter{}))
	assert.Equal(t, slices.Sorted(slices.Values(acknowledged)), slices.Sorted(slices.Values(stored)))
	assert.EqualValues(t, len(stored), audittest.Intact(t, journal.Trail(), audit.VerifyOptions{}).Proven)
	assert.ErrorIs(t, journal.Append(&audit.Record{Kind: audit.KindLogin}), audit.ErrClosed)
}

func TestAppendReturnsOnlyAfterTheSync(t *testing.T) {
	var synced atomic.Int64
	options := audittest.Options(t.TempDir())
	journal, err := audit.OpenWithSync(options, func(file *os.File) error {
		info, err := file.Stat()
		synced.Store(info.Size())
		return err
	})
	require.NoError(t, err)
	defer journal.Close()
	for i := range 20 {
		r := &audit.Record{Kind: audit.KindLogin}
		require.NoError(t, journal.Append(r))
		assert.EqualValues(t, i, r.Index)
		assert.Contains(t, string(read(t, files(t, options.Dir, "*.jsonl")[0])[:synced.Load()]), r.ID)
		held, err := journal.Has(r.ID)
		assert.True(t, held, err)
	}
	held, err := journal.Has(audit.NewID(time.Now()))
	require.NoError(t, err)
	assert.False(t, held)
	require.Eventually(t, func() bool { return journal.Stats().Signed == 20 }, patience, tick, "a checkpoint comes unasked")
}

// The checkpoint is checked here with x/mod alone, as an auditor's own tool would.
func TestTheCheckpointIsTheRFC6962RootOfTheLines(t *testing.T) {
	f := newFixture(t)
	var hashes []tlog.Hash
	reader := tlog.HashReaderFunc(func(indexes []int64) (found []tlog.Hash, _ error) {
		for _, i := range indexes {
			found = append(found, hashes[i])
		}
		return found, nil
	})
	var size int64
	for _, path := range files(t, f.Dir, "*.jsonl*") {
		changeLines(t, path, func(lines [][]byte) [][]byte {
			for _, line := range lines {
				more, err := tlog.StoredHashes(size, bytes.TrimSuffix(line, []byte("\n")), reader)
				require.NoError(t, err)
				hashes, size = append(hashes, more...), size+1
			}
			return lines
		})
	}
	root, err := tlog.TreeHash(size, reader)
	require.NoError(t, err)
	verifier, err := note.NewVerifier(f.keys(t)[0])
	require.NoError(t, err)
	signed, err := note.Open(read(t, f.path("checkpoint")), note.VerifierList(verifier))
	require.NoError(t, err)
	assert.Regexp(t, `^consentgate/node-1/\w{12}\n700\n`, signed.Text)
	assert.Contains(t, signed.Text, "\n"+root.String()+"\n")
}

func TestReadingAndBackingUpBesideALiveJournal(t *testing.T) {
	options := audittest.Options(t.TempDir())
	options.SegmentSize = 100 << 10
	journal := audittest.Open(t, options)
	require.NoError(t, journal.KeepPolicySet("sha256:a/b", []byte("rules")))
	appendUntil(t, journal)
	for range 6 {
		durable := journal.Stats().Records
		live := audittest.Intact(t, journal.Trail(), audit.VerifyOptions{})
		assert.GreaterOrEqual(t, live.Proven+live.Unsigned, durable)
		assert.GreaterOrEqual(t, len(audittest.All(t, journal.Trail(), audit.Filter{})), int(durable))

		restored := &fixture{Options: options}
		restored.Dir, durable = t.TempDir(), journal.Stats().Records
		require.NoError(t, audit.Backup(options.Dir, restored.Dir))
		audittest.Intact(t, restored.trail(t), audit.VerifyOptions{})
		require.NoError(t, audittest.Open(t, restored.Options).Close())
		assert.GreaterOrEqual(t, audittest.Intact(t, restored.trail(t), audit.VerifyOptions{}).Proven, durable)
		archive, err := restored.trail(t).PolicySet(t.Context(), "sha256:a/b")
		assert.Equal(t, "rules", string(archive), err)
		assert.ErrorContains(t, audit.Backup(options.Dir, restored.Dir), "not empty")
	}
}

type lockedBuffer struct {
	mu sync.Mutex
	bytes.Buffer
}

func (b *lockedBuffer) Write(text []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.Buffer.Write(text)
}

func TestAFailedSyncRefusesUntilItIsSafe(t *testing.T) {
	t.Parallel()
	var failing atomic.Bool
	var log lockedBuffer
	options := smallSegments(t)
	options.Logger = slog.New(slog.NewTextHandler(&log, nil))
	journal, err := audit.OpenWithSync(options, func(file *os.File) error {
		if failing.Load() {
			return syscall.EIO
		}
		return folder.SyncData(file)
	})
	require.NoError(t, err)
	defer journal.Close()
	finish := appendUntil(t, journal)
	require.Eventually(t, func() bool { return journal.Stats().Records > 300 }, patience, tick)

	failing.Store(true)
	assert.ErrorIs(t, journal.Append(&audit.Record{Kind: audit.KindLogin}), syscall.EIO)
	assert.ErrorIs(t, journal.Err(), syscall.EIO)
	acknowledged := finish()
	failing.Store(false)
	require.Eventually(t, func() bool { return journal.Err() == nil }, patience, tick)
	acknowledged = append(acknowledged, ids(audittest.NewTraffic(9, 5).Append(t, journal, 10))...)
	require.NoError(t, journal.Close())

	stored := ids(audittest.All(t, journal.Trail(), audit.Filter{Kinds: []audit.Kind{audit.KindDecision, audit.KindLogin}}))
	assert.Equal(t, slices.Sorted(slices.Values(acknowledged)), slices.Sorted(slices.Values(stored)))
	assert.Equal(t, []string{"resume"}, ownActions(t, journal.Trail()))
	assert.Zero(t, audittest.Intact(t, journal.Trail(), audit.VerifyOptions{}).Unsigned)
	assert.Contains(t, log.String(), `level=ERROR msg="THE TRAIL CANNOT BE WRITTEN`)
	assert.EqualValues(t, 1, journal.Stats().Failures)
}

func TestAFailureBehindTheAnswersAlsoStopsTheJournal(t *testing.T) {
	t.Parallel()
	options := smallSegments(t)
	journal := audittest.Open(t, options)
	obstacle := filepath.Join(options.Dir, "0000000000000000.jsonl.zst")
	require.NoError(t, os.Mkdir(obstacle, 0o700))
	traffic, count := audittest.NewTraffic(1, 5), 0
	for ; journal.Append(traffic.Next()) == nil; count++ {
		require.Less(t, count, 20_000)
	}
	require.NoError(t, os.Remove(obstacle))
	require.Eventually(t, func() bool { return journal.Err() == nil }, patience, tick)
	require.NoError(t, journal.Close())
	assert.EqualValues(t, count+1, audittest.Intact(t, journal.Trail(), audit.VerifyOptions{}).Proven)
}

func TestSettingsAreChecked(t *testing.T) {
	_, public, err := audit.GenerateKey("bank")
	require.NoError(t, err)
	assert.ErrorContains(t, audit.Settings{SigningKey: public}.Validate(), "PRIVATE+KEY")
	assert.NotContains(t, audit.Settings{SigningKey: "hunter2"}.Validate().Error(), "hunter2")
	assert.ErrorContains(t, audit.Settings{Retention: -1}.Validate(), "retention")
	assert.ErrorContains(t, audit.Settings{SegmentSize: 1 << 30}.Validate(), "256 MiB")
	_, _, err = audit.GenerateKey("two words")
	assert.ErrorContains(t, err, "space")
}
