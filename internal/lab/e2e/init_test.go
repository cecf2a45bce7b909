package e2e

import (
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func initPort(address string) string { return address[strings.LastIndex(address, ":")+1:] }

// initArgs has init use the addresses that are reserved for g.
func initArgs(g *tk.Gateway, more ...string) []string {
	return append([]string{
		"init", "--upstream", g.Upstream.URL, "--port", initPort(g.URL), "--bank-port", initPort(g.BankURL), "--admin-port", initPort(g.Admin),
	}, more...)
}

// initGateway runs what init made.
func initGateway(t *testing.T) *tk.Gateway {
	g := tk.New(t, tk.Options{})
	g.MustRun(initArgs(g)...)
	initRequireLoopback(t, g.MustRun("adapt"))
	require.NoError(t, g.StartWith("run"))
	return g
}

func initRequireLoopback(t *testing.T, config string) {
	t.Helper()
	listeners := gjson.Get(config, `[admin.listen,apps.http.servers.@values.#.listen].@flatten:{"deep":true}`).Array()
	require.GreaterOrEqual(t, len(listeners), 3, config)
	for _, listener := range listeners {
		require.Regexp(t, `^(127\.0\.0\.1:|unix/)`, listener.Str)
	}
}

// initFiles reads every file under dir.
func initFiles(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, name))
		files[name] = string(content)
		return err
	}))
	return files
}

func TestInitMakesFreshPrivateSecretsAndOverwritesNothing(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	steps := g.MustRun(initArgs(g, "my gateway")...)
	require.Contains(t, steps, "cd 'my gateway'")
	g.MustRun(initArgs(g, "other")...)
	dir := filepath.Join(g.Dir, "my gateway")
	files, others := initFiles(t, dir), initFiles(t, filepath.Join(g.Dir, "other"))

	seen := map[string]bool{}
	for _, name := range []string{"client-code", "signature-key", "password", "password-hash", "bank-api-key"} {
		secret := strings.TrimSpace(files["secrets/"+name])
		require.GreaterOrEqual(t, len(secret), 26, name)
		require.NotContains(t, steps+files["Caddyfile"]+files["call.json"]+others["secrets/"+name], secret)
		seen[secret] = true
		info, err := os.Stat(filepath.Join(dir, "secrets", name))
		require.NoError(t, err)
		require.True(t, info.Mode().Perm() == 0o600 || runtime.GOOS == "windows", "%s is %s", name, info.Mode())
	}
	require.Len(t, seen, 5)
	require.Equal(t, files["Caddyfile"], tk.Run(t, dir, nil, "fmt").Stdout)

	again := g.Run(initArgs(g, "my gateway")...)
	require.Equal(t, 1, again.Exit)
	require.Contains(t, again.Stderr, "already has Caddyfile, call.json, data, secrets")
	require.Equal(t, files, initFiles(t, dir))

	g.WriteFile("half/secrets/password", "mine")
	require.Equal(t, 1, g.Run(initArgs(g, "half")...).Exit)
	require.Equal(t, map[string]string{"secrets/password": "mine"}, initFiles(t, filepath.Join(g.Dir, "half")))
}

func TestInitRefusesWhatWouldNotRun(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	for want, flags := range map[string][]string{
		"--client":                      {"--client", "acme {\n}"},
		"give HOST:PORT":                {"--upstream", "localhost"},
		"with no password":              {"--upstream", "http://me:secret@localhost:1"},
		"leave out the path /api":       {"--upstream", g.Upstream.URL + "/api/"},
		"from 1 to 65535":               {"--upstream", "localhost:70000"},
		"--upstream and --port both":    {"--upstream", g.URL},
		"--port and --bank-port both":   {"--bank-port", initPort(g.URL)},
		"--admin-port must be from 1 t": {"--admin-port", "0"},
	} {
		output := g.Run(initArgs(g, append(flags, "new")...)...)
		require.Equal(t, 1, output.Exit, want)
		require.Contains(t, output.Stderr, want)
		require.NoDirExists(t, filepath.Join(g.Dir, "new"))
	}
}
