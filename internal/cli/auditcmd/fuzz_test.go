package auditcmd

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzCheckpointFile(f *testing.F) {
	f.Add("origin\n1\nhash\n\n— key signature\n")
	f.Fuzz(func(t *testing.T, text string) {
		if found, err := splitCheckpoints(text); err == nil {
			again, err := splitCheckpoints(strings.Join(found, ""))
			require.Equal(t, found, again, err)
		}
	})
}
