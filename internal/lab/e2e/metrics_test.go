package e2e

import (
	"strings"
	"testing"

	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func awaitMetric(t *testing.T, g *tk.Gateway, line string) {
	t.Helper()
	tk.Eventually(t, line, func() bool { return strings.Contains(g.Metrics(), "\n"+line+"\n") })
}
