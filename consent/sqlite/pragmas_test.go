package sqlite

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// SQLite passes over a pragma that it does not know, and so would the driver a parameter.
func TestTheDurabilityPragmasAreInForce(t *testing.T) {
	store, err := Open(t.Context(), filepath.Join(t.TempDir(), "consents.db"))
	require.NoError(t, err)
	defer store.Close()

	value := func(on *statements, pragma string) (text string) {
		rows, err := on.Query(`PRAGMA ` + pragma)
		require.NoError(t, err)
		defer rows.Close()
		require.True(t, rows.Next(), pragma)
		require.NoError(t, rows.Scan(&text))
		require.NoError(t, rows.Err())
		return text
	}
	const full = "2"
	for pragma, want := range map[string]string{"journal_mode": "wal", "synchronous": full, "fullfsync": "1", "busy_timeout": "10000"} {
		require.Equal(t, want, value(store.engine.writer, pragma), pragma)
	}
	require.Equal(t, "1", value(store.engine.reader, "query_only"))
}
