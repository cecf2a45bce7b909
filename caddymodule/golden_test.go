package caddymodule

import (
	"encoding/json"
	goflag "flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	_ "github.com/caddyserver/caddy/v2/modules/standard"
	"github.com/stretchr/testify/require"
)

var update = goflag.Bool("update", false, "write the JSON of each Caddyfile in testdata/adapted")

func adapt(caddyfile string) ([]byte, error) {
	config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt([]byte(caddyfile), nil)
	return config, err
}

// validate is the validate command. It opens no port and no data folder.
func validate(text []byte) error {
	var config *caddy.Config
	if err := caddy.StrictUnmarshalJSON(text, &config); err != nil {
		return err
	}
	config.Logging = &caddy.Logging{Logs: map[string]*caddy.CustomLog{
		caddy.DefaultLoggerName: {BaseLog: caddy.BaseLog{Level: "ERROR"}},
	}}
	return caddy.Validate(config)
}

func readFile(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// sandboxed keeps what Caddy or a config might write out of the checkout and the home folder.
func sandboxed(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	t.Setenv("XDG_DATA_HOME", dir)
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", "")
	t.Cleanup(func() { require.NoDirExists(t, filepath.Join(dir, "data"), "loading a config has no side effects") })
}

func TestCaddyfilesAdaptToTheirJSON(t *testing.T) {
	paths, err := filepath.Glob("testdata/adapted/*.caddyfile")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			config, err := adapt(readFile(t, path))
			require.NoError(t, err)
			golden := strings.TrimSuffix(path, ".caddyfile") + ".json"
			if *update {
				indented, err := json.MarshalIndent(json.RawMessage(config), "", "\t")
				require.NoError(t, err)
				require.NoError(t, os.WriteFile(golden, append(indented, '\n'), 0o600))
			}
			require.JSONEq(t, readFile(t, golden), string(config))

			// The JSON must also read back whole, as Caddy reads it.
			var whole caddy.Config
			var app App
			require.NoError(t, json.Unmarshal(config, &whole))
			require.NoError(t, caddy.StrictUnmarshalJSON(whole.AppsRaw[appName], &app))
			require.JSONEq(t, string(whole.AppsRaw[appName]), string(caddyconfig.JSON(app.Config, nil)))
		})
	}
}

// Each case in testdata/refused.txt is an edit of the minimal Caddyfile, and a pattern for the error that follows.
func TestAMistakeIsRefusedAndItsPlaceNamed(t *testing.T) {
	minimal, cases := readFile(t, "testdata/adapted/minimal.caddyfile"), readFile(t, "testdata/refused.txt")
	load := func(caddyfile string) error {
		config, err := adapt(caddyfile)
		if err != nil {
			return err
		}
		return validate(config)
	}
	sandboxed(t)
	require.NoError(t, load(minimal))
	for text := range strings.SplitSeq(strings.TrimSpace(cases), "\n\n") {
		lines := map[byte][]string{}
		for line := range strings.SplitSeq(text, "\n") {
			lines[line[0]] = append(lines[line[0]], strings.TrimSpace(line[1:]))
		}
		if lines['!'] == nil {
			continue
		}
		t.Run(lines['!'][0], func(t *testing.T) {
			removed, added := strings.Join(lines['-'], "\n"), strings.Join(lines['+'], "\n")
			if removed == "" {
				removed, added = "data_dir", added+"\ndata_dir"
			}
			require.Contains(t, minimal, removed)
			err := load(strings.Replace(minimal, removed, added, 1))
			require.Error(t, err)
			require.Regexp(t, lines['!'][0], err.Error())
			require.NotContains(t, err.Error(), "s3cret")
		})
	}
}

func TestJSONTakesWhatACaddyfileNeverWrites(t *testing.T) {
	minimal := readFile(t, "testdata/adapted/minimal.json")
	sandboxed(t)
	const tokens = `"tokens": {"issuer": "i", "audience": "a",
		"introspection": {"url": "https://bank.example", "client_id": "c", "client_secret": "s", `
	for _, c := range []struct{ old, new, cause string }{
		{`"s3cret-key-of-sama"`, `["s3cret-key-of-sama"]`, ""},
		{`"data_dir"`, `"otlp": {"endpoint": "https://otlp.example", "timeout": "0.5d"}, "data_dir"`, ""},
		{`"api_key"`, tokens + `"cache": "1m"}}, "api_key"`, ""},
		{`"api_key"`, tokens + `"cache": "1d"}}, "api_key"`, "cache is at most 5m"},
		{`"api_key"`, tokens + `"dpop": true}}, "api_key"`, `unknown field "dpop"`},
		{`"api_key"`, `"tokens": {"Bank": "ANB"}, "api_key"`, `unknown field "Bank"`},
		{`"s3cret-key-of-sama"`, `12345678901234567`, "api_key"},
		{`"signature_key"`, `"signatur_key"`, `unknown field "signatur_key"`},
		{`"clients": [`, `"clients": [{"name": "acme"},`, "duplicate client acme"},
		{`"data_dir"`, `"max_calls_in_flight": -2, "data_dir"`, "max_calls_in_flight must be"},
	} {
		require.Contains(t, minimal, c.old)
		err := validate([]byte(strings.Replace(minimal, c.old, c.new, 1)))
		if c.cause == "" {
			require.NoError(t, err, c.new)
		} else {
			require.ErrorContains(t, err, c.cause)
		}
	}
}
