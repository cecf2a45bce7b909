package proof_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/consentgate/consentgate/audit/internal/folder"
	"github.com/consentgate/consentgate/audit/internal/proof"
	"github.com/consentgate/consentgate/audit/internal/tree"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

func TestAnyTwoSizesCanBeProvenConsistent(t *testing.T) {
	options := audittest.Options(t.TempDir())
	options.SegmentSize = 300 << 10
	journal := audittest.Open(t, options)
	roots := []tlog.Hash{{}}
	var grown tree.Tree
	for _, record := range audittest.NewTraffic(1, 3).Append(t, journal, 900) {
		line, err := record.MarshalBinary()
		require.NoError(t, err)
		grown.Add(line, new(tree.Seal))
		roots = append(roots, grown.Root())
	}
	require.NoError(t, journal.Close())
	check := func() {
		view, err := folder.Folder(options.Dir).View()
		require.NoError(t, err)
		first, random := max(view.Info().Base.Size, 1), rand.New(rand.NewPCG(1, 2))
		for i := range int64(60) {
			old := first + min(i, 1)*random.Int64N(901-first)
			size := old + random.Int64N(901-old)
			hashes, err := proof.ProveExtension(t.Context(), view, old, size)
			require.NoError(t, err)
			require.NoError(t, tlog.CheckTree(hashes, size, roots[size], old, roots[old]), "%d to %d", old, size)
		}
	}
	check()

	options.Retention = time.Second
	journal = audittest.Open(t, options)
	require.Eventually(t, func() bool { return journal.Stats().Pruned > 0 }, time.Minute, 10*time.Millisecond)
	require.NoError(t, journal.Close())
	check()
}
