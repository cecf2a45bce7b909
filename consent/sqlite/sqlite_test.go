package sqlite

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/internal/sqlstore"
)

func open(t *testing.T, path string) *Store {
	store, err := Open(t.Context(), path)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, store.Close()) })
	return store
}

func create(id string) consent.Commit {
	return consent.Commit{Versions: []*consent.Consent{consent.New(id, "SAMA", "v3.1", consent.Owner{}, consent.Terms{}, consent.Change{At: time.Now()})}}
}

func TestFilesArePrivateAndOutliveTheProcess(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "my data #1 100%")
	path, backup := filepath.Join(dir, "consents.db"), filepath.Join(dir, "copy.db")
	store := open(t, path)
	require.NoError(t, store.Commit(t.Context(), create("c1")))
	require.NoError(t, Backup(t.Context(), path, backup))
	assert.ErrorIs(t, Backup(t.Context(), path, backup), os.ErrExist)

	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, files, 4, "the store, its two side files and the copy")
	for _, file := range files {
		info, err := file.Info()
		require.NoError(t, err)
		if runtime.GOOS != "windows" {
			assert.EqualValues(t, 0o600, info.Mode(), file.Name())
		}
	}
	require.NoError(t, store.Close())
	for _, name := range []string{path, backup} {
		_, err = open(t, name).Get(t.Context(), "c1")
		assert.NoError(t, err)
	}
}

func TestRefusesANewerSchema(t *testing.T) {
	path := filepath.Join(t.TempDir(), "consents.db")
	store := open(t, path)
	_, err := store.engine.writer.Exec(`INSERT INTO consent_schema (version_id, is_applied) VALUES (99, 1)`)
	require.NoError(t, err)
	require.NoError(t, store.Close())
	_, err = Open(t.Context(), path)
	assert.ErrorContains(t, err, "the schema is version 99")
}

func TestLeavesAnotherKindOfFileAlone(t *testing.T) {
	path, text := filepath.Join(t.TempDir(), "consents.db"), strings.Repeat("some notes\n", 100)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	_, err := Open(t.Context(), path)
	assert.ErrorContains(t, err, "not a database")
	assert.ErrorContains(t, Backup(t.Context(), path, path+".copy"), "not a database")
	assert.NoFileExists(t, path+".copy")
	kept, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, text, string(kept))
}

func TestFullDiskKeepsNothingAndRecovers(t *testing.T) {
	store := open(t, filepath.Join(t.TempDir(), "consents.db"))
	commit := create("c1")
	commit.Records = []consent.Unrecorded{{ID: "r", Body: make([]byte, 1<<20)}}
	_, err := store.engine.writer.Exec(`PRAGMA max_page_count = 100`)
	require.NoError(t, err)
	assert.ErrorContains(t, store.Commit(t.Context(), commit), "full")
	_, err = store.Get(t.Context(), "c1")
	assert.ErrorIs(t, err, consent.ErrNotFound)

	_, err = store.engine.writer.Exec(`PRAGMA max_page_count = 100000`)
	require.NoError(t, err)
	assert.NoError(t, store.Commit(t.Context(), commit))
}

func TestCacheKeepsOnlyReadsThatOverlapNoWrite(t *testing.T) {
	versions := create("c1").Versions
	for order, kept := range map[string]bool{
		"begin end mark fill":       true,
		"mark fill begin end":       false,
		"mark begin fill end":       false,
		"mark begin end fill":       false,
		"begin mark fill end":       false,
		"begin mark end fill":       false,
		"begin begin end mark fill": false,
	} {
		c := newCache()
		var mark uint64
		for step := range strings.FieldsSeq(order) {
			switch step {
			case "begin":
				c.beginWrite(versions)
			case "end":
				c.endWrite(versions)
			case "mark":
				mark = c.mark("c1")
			case "fill":
				c.fill(&sqlstore.Cached{Consent: *versions[0]}, mark)
			}
		}
		assert.Equal(t, kept, c.Get("c1") != nil, order)
	}
}
