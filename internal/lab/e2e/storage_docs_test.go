package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/testkit"
)

// firstInDoc returns the first group of pattern in a page of the docs.
func firstInDoc(t *testing.T, page, pattern string) string {
	text, err := os.ReadFile(filepath.Join(testkit.Root(), "docs", page))
	require.NoError(t, err)
	match := regexp.MustCompile(pattern).FindStringSubmatch(strings.ReplaceAll(string(text), "\r", ""))
	require.NotNil(t, match, "%s in %s", pattern, page)
	return match[1]
}

// storageCommand returns the arguments of a command as docs/cluster.md gives it.
func storageCommand(t *testing.T, name, databaseURL string) []string {
	line := firstInDoc(t, "cluster.md", `(?m)^consentgate (`+name+` .*)$`)
	return strings.Fields(strings.ReplaceAll(line, `"$DATABASE_URL"`, databaseURL))
}

func TestStorageAndDeliveryDocsHoldValidConfigs(t *testing.T) {
	t.Parallel()
	env := []string{"DATABASE_URL=postgres://127.0.0.1/unused", "TRAIL_DATABASE_URL=postgres://127.0.0.1/trail", "COLLECTOR_TOKEN=made-up", "ACME_WEBHOOK_SECRET=" + hookSecret}
	trailApart := firstInDoc(t, "cluster.md", "(?s)```caddyfile\n(audit .*?)```")
	for page, more := range map[string]string{"cluster.md": trailApart, "webhooks.md": "", "forwarding.md": ""} {
		// Each page shows only its own settings.
		config := strings.Replace(firstInDoc(t, page, "(?s)```caddyfile\n(.*?)```"), "consentgate {",
			"consentgate {\n"+more+"client acme {\ncode the-clients-own-code\nsignature_key the-signature-key\n"+
				"user alice "+testkit.PasswordHash()+"\n}\n"+
				"bank SAMA {\napi_key "+testkit.BankKey(testkit.Bank)+"\nauthorize_url https://bank.example/approve\n}", 1)
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, "Caddyfile"), []byte(config), 0o600))
		output := testkit.Run(t, dir, env, "validate", "--config", "Caddyfile")
		require.Zero(t, output.Exit, "%s: %s", page, output)
	}
}
