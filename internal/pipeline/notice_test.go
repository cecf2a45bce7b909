package pipeline_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
)

func TestPromise3ARefusalTellsOfNoRevocationWithinTheLease(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	current, err := r.store.Get(t.Context(), r.consent("a1"))
	require.NoError(t, err)
	// Another node stores this, and has yet to confirm it.
	committing := time.Now()
	revoked, err := current.Revoke(consent.Change{At: committing})
	require.NoError(t, err)
	require.NoError(t, r.store.Commit(t.Context(), consent.Commit{Versions: []*consent.Consent{revoked}}))

	require.Equal(t, []any{http.StatusUnauthorized, "consent_revoked"}, r.get(v31+"/accounts", revoked.ID).ending())
	require.Greater(t, time.Since(committing), lifecycle.Lease)
}
