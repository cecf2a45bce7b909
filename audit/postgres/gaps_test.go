package postgres_test

import (
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/postgres"
	"github.com/consentgate/consentgate/internal/lab/audittest"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
)

func TestDeletedRowsAreGaps(t *testing.T) {
	url, options := pgtest.URL(t), audittest.Options(t.TempDir())
	journal := audittest.Open(t, options)
	audittest.NewTraffic(1, 3).Append(t, journal, 600)
	require.NoError(t, journal.Close())
	require.NoError(t, postgres.ShipDir(t.Context(), url, options.Dir, nil))
	trail, err := postgres.Open(t.Context(), url)
	require.NoError(t, err)
	defer trail.Close()
	gaps, err := trail.Gaps(t.Context())
	require.NoError(t, err)
	require.Empty(t, gaps)

	db, err := pgx.Connect(t.Context(), url)
	require.NoError(t, err)
	defer db.Close(t.Context())
	_, err = db.Exec(t.Context(), `DELETE FROM audit_blocks WHERE first IN (0, 256, 512)`)
	require.NoError(t, err)
	gaps, err = trail.Gaps(t.Context())
	require.Equal(t, []audit.Gap{{Node: "node-1", To: 128}, {Node: "node-1", From: 256, To: 384}, {Node: "node-1", From: 512, To: 600}}, gaps, err)
}
