package e2e

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestTheCommandsFindThePrivateAdminSocketOfInit(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	// A socket's address holds about a hundred bytes.
	folder := filepath.Join(g.Dir, strings.Repeat("a long name ", 12)+"gateway")
	g.MustRun("init", folder, "--upstream", g.Upstream.URL, "--port", initPort(g.URL), "--bank-port",
		initPort(g.BankURL))
	g.Dir = folder
	require.Equal(t, "unix/admin.sock", gjson.Get(g.MustRun("adapt"), "admin.listen").Str)
	require.NoError(t, g.StartWith("run"))
	socket, err := os.Stat(filepath.Join(folder, "admin.sock"))
	require.NoError(t, err)
	require.True(t, socket.Mode().Perm()&0o077 == 0 || runtime.GOOS == "windows", socket.Mode())

	second := g.Run("run")
	require.Equal(t, 1, second.Exit)
	require.Contains(t, second.Stderr, "already listens on unix/admin.sock", "it must not take the first one's socket")

	g.MustRun("call", "create")
	require.Contains(t, g.MustRun("consent", "list"), "acme")
	require.Contains(t, g.MustRun("consent", "list", "--config", "Caddyfile"), "acme")
	g.MustRun("reload", "--force")
	g.MustRun("reload", "--force", "--config", filepath.Join(folder, "Caddyfile"))

	// A mistake in the Caddyfile must not stand in the way of a revocation.
	caddyfile, err := os.ReadFile(filepath.Join(folder, "Caddyfile"))
	require.NoError(t, err)
	g.WriteFile("Caddyfile", strings.Replace(string(caddyfile), "data_dir", "date_dir", 1))
	g.MustRun("consent", "revoke", "--client", "acme", "--reason", "asked")
	g.MustRun("stop")
	tk.Eventually(t, "the server's end", func() bool { return !g.Ready() })
}

func TestTheCommandsFindTheAdminPortOfInit(t *testing.T) {
	t.Parallel()
	g := initGateway(t)
	require.NoFileExists(t, filepath.Join(g.Dir, "admin.sock"))
	require.Contains(t, g.Metrics(), "consentgate_ready 1")
	g.MustRun("call", "create")
	require.Contains(t, g.MustRun("consent", "list"), "acme")
}
