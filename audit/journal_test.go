package audit

import (
	"github.com/stretchr/testify/require"
	"testing"
)

func TestSmoke(t *testing.T) {
	o := Options{Dir: t.TempDir(), KeyDir: t.TempDir(), Node: "n", Settings: Settings{SegmentSize: 200000}}
	for k := range 2 {
		j, err := Open(o)
		require.NoError(t, err)
		var r *Record
		for range 700 {
			r = &Record{Kind: KindDecision, ConsentID: "c", Policy: Policy{Input: []byte(`{"a":1}`)}}
			require.NoError(t, j.Append(r))
		}
		ok, err := j.Has(r.ID)
		require.NoError(t, err)
		require.True(t, ok)
		c, _ := j.Cursor("x")
		b, err := c.Next(t.Context(), 500, 1<<20)
		require.NoError(t, err)
		require.Len(t, b.Lines, 500)
		require.NoError(t, c.Commit(b))
		c.Close()
		n := 0
		_, err = j.Trail().Query(t.Context(), Filter{ConsentID: "c"}, func(*Record) error { n++; return nil })
		require.NoError(t, err)
		require.Equal(t, 700*(k+1), n)
		require.NoError(t, Backup(o.Dir, t.TempDir()))
		require.NoError(t, j.Close())
	}
}
