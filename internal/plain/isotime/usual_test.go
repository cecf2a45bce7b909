package isotime

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func agree(t *testing.T, text string) (usual bool) {
	got, usual := parseUsual(text)
	if usual {
		want, err := parseAny(text, nil)
		require.NoError(t, err, text)
		require.Equal(t, want, got, text)
	}
	return usual
}

var usualTexts = []string{"2024-02-28T23:59:59Z", "1999-12-31T20:30:00.1234567891-03:30", "9899-04-30T00:00:09.5+23:59"}

func TestTheShortCutAgreesOnEveryChangeOfOneByte(t *testing.T) {
	for _, text := range usualTexts {
		assert.True(t, agree(t, text), text)
		for at := range text {
			agree(t, text[:at])
			for c := range 256 {
				agree(t, text[:at]+string([]byte{byte(c)})+text[at+1:])
			}
		}
	}
}

func FuzzTheShortCutAgrees(f *testing.F) {
	for _, text := range usualTexts {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) { agree(t, text) })
}
