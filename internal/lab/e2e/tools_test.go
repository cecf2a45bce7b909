package e2e

import (
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
)

// neededTool finds a program on the PATH. Without it the test is skipped, or fails if CI is true.
func neededTool(t *testing.T, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		require.NotEqual(t, "true", os.Getenv("CI"), err)
		t.Skipf("%s is not on the PATH: see CONTRIBUTING.md", name)
	}
	return path
}
