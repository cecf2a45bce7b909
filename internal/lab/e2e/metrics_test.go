package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func awaitMetric(t *testing.T, g *tk.Gateway, line string) {
	t.Helper()
	tk.Eventually(t, line, func() bool { return strings.Contains(g.Metrics(), "\n"+line+"\n") })
}

func TestMetricsTellServedRefusedAndFailedApart(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	awaitMetric(t, g, `consentgate_calls_total{result="failed"} 0`)
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(tk.Terms("ReadAccountsBasic", "ReadBalances", "ReadStatementsDetail"), "a1")
	g.Upstream.ServeJSON(statementOne)
	require.Equal(t, http.StatusOK, acme.Get(fileOfA1, id).Status)
	tk.Eventually(t, "the file's end", func() bool { return len(g.Records(audit.Filter{Action: "sent"})) == 1 })
	require.Equal(t, http.StatusForbidden, acme.Get(tk.V31+"/accounts/a2/balances", id).Status)
	for _, broken := range []http.HandlerFunc{mockAnswer(200, "<html>"), mockAnswer(500, "{}"), func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }} {
		g.Upstream.Serve(broken)
		require.GreaterOrEqual(t, acme.Get(tk.V31+"/balances", id).Status, 500)
	}
	metrics := g.Metrics()
	for _, line := range []string{
		`consentgate_calls_total{result="served"} 2`, // the create and the file
		`consentgate_calls_total{result="refused"} 1`,
		`consentgate_calls_total{result="failed"} 3`,
		`consentgate_decisions_total{outcome="allow",reason="none"} 1`,
	} {
		require.Contains(t, metrics, line+"\n")
	}
}
