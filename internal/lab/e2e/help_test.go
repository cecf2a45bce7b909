package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestTheBinaryIntroducesItself(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, args := range [][]string{nil, {"--help"}, {"help"}} {
		help := tk.Run(t, dir, nil, args...)
		require.Zero(t, help.Exit, help)
		require.Regexp(t, `^Consentgate (devel|v\S+), built on Caddy v2\.`, help.Stdout)
		assert.Regexp(t, `(?s)\n  audit .*\n  consent .*\n  policy .*\n  run .*\n  adapt `, help.Stdout)
		assert.NotContains(t, help.Stdout, "add-package")
		assert.Less(t, strings.Count(help.Stdout, "\n"), 70)
	}
	for _, word := range []string{"version", "--version"} {
		assert.Regexp(t, `^consentgate-(devel|v\S+) v2\.`, tk.Run(t, dir, nil, word).Stdout)
	}
	assert.Contains(t, tk.Run(t, dir, nil, "help", "run").Stdout, "--config")
	assert.Contains(t, tk.Run(t, dir, nil, "completion", "bash").Stdout, "__start_consentgate")
	assert.Contains(t, tk.Run(t, dir, nil, "__complete", "audit", "").Stdout, "verify")
	misspelt := tk.Run(t, dir, nil, "audti")
	assert.Equal(t, 1, misspelt.Exit)
	assert.Contains(t, misspelt.Stderr, "audit")
}

func TestCommandsThatFetchAnotherBuildExplainThemselves(t *testing.T) {
	t.Parallel()
	// Should one run after all, its download ends here.
	proxy := tk.NewUpstream(t, http.NotFoundHandler())
	env := []string{"HTTPS_PROXY=" + proxy.URL, "NO_PROXY=", "no_proxy="}
	for _, line := range []string{"upgrade", "--keep-backup=true upgrade", "add-package example.com/plugin", "remove-package example.com/plugin"} {
		output := tk.Run(t, t.TempDir(), env, strings.Fields(line)...)
		assert.Equal(t, 1, output.Exit, line)
		assert.Contains(t, output.Stderr, "does not apply to Consentgate", line)
	}
	assert.Contains(t, tk.Run(t, t.TempDir(), env, "help", "upgrade").Stdout, "does not apply")
	assert.Zero(t, proxy.Calls())
}

func TestHandleErrorsDoesNotRunForGuardedRoutes(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{Site: "consentgate\nerror 504\nhandle_errors {\nrespond custom 200\n}"})
	caller := g.Login(tk.Acme, tk.Alice)
	answer := caller.Get(tk.V31+"/accounts", caller.Consent(tk.Terms("ReadAccountsBasic"), "a1"))
	assert.Equal(t, "upstream_failed", answer.Reason(), answer)
	assert.Equal(t, http.StatusGatewayTimeout, g.Record(answer).Status)
}
