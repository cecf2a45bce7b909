package durable_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/plain/durable"
)

func TestWriteFileReplacesAndLeavesNothingElse(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "kept")
	for _, text := range []string{"the longer first", "second"} {
		require.NoError(t, durable.WriteFile(path, []byte(text), 0o600))
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, text, string(content))
	}
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, entries, 1)

	require.ErrorIs(t, durable.WriteFile(filepath.Join(dir, "absent", "kept"), nil, 0o600), fs.ErrNotExist)
}
