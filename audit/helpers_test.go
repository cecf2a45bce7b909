package audit_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/internal/block"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

const (
	patience = 30 * time.Second
	tick     = 10 * time.Millisecond
)

// fixture is a closed trail of three or more segments, all signed.
type fixture struct {
	audit.Options
	traffic *audittest.Traffic
	records []*audit.Record
}

func smallSegments(t testing.TB) audit.Options {
	options := audittest.Options(t.TempDir())
	options.SegmentSize = 600 << 10
	return options
}

func newFixture(t testing.TB) *fixture {
	f := &fixture{Options: smallSegments(t), traffic: audittest.NewTraffic(1, 20)}
	f.extend(t, 700)
	require.GreaterOrEqual(t, len(files(t, f.Dir, "*.zst")), 3)
	return f
}

func (f *fixture) extend(t testing.TB, count int) {
	journal := audittest.Open(t, f.Options)
	f.records = append(f.records, f.traffic.Append(t, journal, count)...)
	require.NoError(t, journal.Close())
}

func (f *fixture) clone(t testing.TB) *fixture {
	clone := *f
	clone.Dir = t.TempDir()
	require.NoError(t, os.CopyFS(clone.Dir, os.DirFS(f.Dir)))
	return &clone
}

func (f *fixture) trail(t testing.TB) *audit.Trail {
	trail, err := audit.OpenDir(f.Dir)
	require.NoError(t, err)
	return trail
}

func (f *fixture) path(name string) string { return filepath.Join(f.Dir, name) }

func (f *fixture) active(t testing.TB) string { return files(t, f.Dir, "*.jsonl")[0] }

func (f *fixture) keys(t testing.TB) []string {
	return strings.Fields(string(read(t, f.path("public.keys"))))
}

func (f *fixture) fault(t testing.TB, options audit.VerifyOptions) *audit.Fault {
	t.Helper()
	result, err := f.trail(t).Verify(t.Context(), options)
	require.NoError(t, err)
	require.False(t, result.Intact())
	for _, node := range result.Nodes {
		if node.Fault != nil {
			return node.Fault
		}
	}
	return nil
}

func files(t testing.TB, dir, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	require.NoError(t, err)
	return paths
}

func read(t testing.TB, path string) []byte {
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return content
}

func write(t testing.TB, path string, content []byte) {
	require.NoError(t, os.WriteFile(path, content, 0o600))
}

// changeLines rewrites a file's lines, which keep their line feeds. A compressed file is compressed again as a whole.
func changeLines(t testing.TB, path string, change func([][]byte) [][]byte) {
	content, packed := read(t, path), strings.HasSuffix(path, ".zst")
	if packed {
		var err error
		content, err = block.Unpack(nil, content)
		require.NoError(t, err)
	}
	lines := bytes.SplitAfter(content, []byte("\n"))
	if content = bytes.Join(change(lines[:len(lines)-1]), nil); packed {
		content = block.Pack(nil, content)
	}
	write(t, path, content)
}

func ids(records []*audit.Record) []string {
	ids := []string{}
	for _, r := range records {
		ids = append(ids, r.ID)
	}
	return ids
}

func ownActions(t testing.TB, trail *audit.Trail) []string {
	var actions []string
	for _, r := range audittest.All(t, trail, audit.Filter{Kinds: []audit.Kind{audit.KindTrail}}) {
		actions = append(actions, r.Action)
	}
	return actions
}
