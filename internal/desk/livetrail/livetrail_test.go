package livetrail

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/audittest"
)

func TestTheLastReaderClosesTheTrailOfAClosedSource(t *testing.T) {
	source := &Source{Journal: audittest.Open(t, audittest.Options(t.TempDir()))}
	for range 2 {
		_, err := source.Enter(t.Context())
		require.NoError(t, err)
	}
	source.Close()
	source.Leave()
	require.NotNil(t, source.trail)
	source.Leave()
	require.Nil(t, source.trail)
}
