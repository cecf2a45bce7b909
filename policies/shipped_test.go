package policies

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The server does not check the shipped set each time it starts, so this does, as if it were an officer's.
func TestShippedFilesPassTheirTestsTheLinterAndTheGuards(t *testing.T) {
	overlay := files{}
	for name, text := range shippedTexts() {
		if isRego(name) || isData(name) {
			overlay[name] = text
		}
	}
	s, err := build(overlay)
	require.NoError(t, err)
	report := s.Check(t.Context())
	assert.Empty(t, report.Failures)
	assert.Empty(t, report.Runaways)
}
