package sqlstore_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
)

func keepsTheDayOfTheLastRead(t *testing.T, a, b consent.Store) {
	ctx, noon := t.Context(), time.Date(2030, 1, 15, 12, 0, 0, 0, time.UTC)
	first := created("read")
	ended := revoked(first)
	require.NoError(t, a.Commit(ctx, versions(first, ended)))
	_, err := b.LastRead(ctx, "read")
	require.ErrorIs(t, err, consent.ErrNotFound)

	for _, days := range []int{-20, 0, -3} {
		require.NoError(t, a.NoteReads(ctx, []string{"read", "other", "read"}, noon.AddDate(0, 0, days)))
	}
	require.NoError(t, a.Tidy(ctx, noon.AddDate(9, 0, 0)))
	assert.Equal(t, noon.Add(12*time.Hour-time.Millisecond), must(b.LastRead(ctx, "read")))

	require.NoError(t, a.Commit(ctx, versions(must(ended.Erase(consent.Change{At: noon})))))
	_, err = b.LastRead(ctx, "read")
	assert.ErrorIs(t, err, consent.ErrNotFound, "an erasure forgets it")

	imported := must(consent.Import(created("imported"), consent.Change{At: first.CreatedAt}))
	for _, version := range []*consent.Consent{imported, revoked(imported)} {
		require.NoError(t, a.Commit(ctx, versions(version)))
		assert.Equal(t, imported.Change.At, must(b.LastRead(ctx, "imported")))
	}
}

func countsOneCallAgainstSeveralQuotas(t *testing.T, a, _ consent.Store) {
	noon := time.Date(2030, 1, 15, 12, 0, 0, 0, time.UTC)
	uses := []consent.Use{{Key: "both", Limit: 1, Window: time.Hour}, {Key: "both", Limit: 2, Window: 24 * time.Hour}}
	spend := func(after time.Duration) []consent.Usage {
		require.NoError(t, a.Tidy(t.Context(), noon.Add(after)))
		return must(a.Spend(t.Context(), uses, noon.Add(after)))
	}
	assert.Equal(t, []consent.Usage{{}, {}}, spend(0))
	assert.Equal(t, []consent.Usage{{Calls: 1, FreeAt: noon.Add(time.Hour)}, {Calls: 1}}, spend(time.Minute))
	assert.Equal(t, []consent.Usage{{}, {Calls: 1}}, spend(2*time.Hour))
	assert.Equal(t, []consent.Usage{{}, {Calls: 2, FreeAt: noon.Add(24 * time.Hour)}}, spend(4*time.Hour))
}
