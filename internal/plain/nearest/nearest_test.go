package nearest_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/plain/nearest"
)

func TestOnlyACloseNameIsSuggested(t *testing.T) {
	known := []string{"data_dir", "policy_dir", "public_url"}
	require.Equal(t, ` (did you mean "policy_dir"?)`, nearest.Hint("Polcy-Dir", known))
	require.Empty(t, nearest.Hint("webhook", known))
}
