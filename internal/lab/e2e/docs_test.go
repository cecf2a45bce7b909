package e2e

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// sources returns the project's files under dirs whose names end in suffix, by path.
func sources(t *testing.T, suffix string, dirs ...string) map[string]string {
	t.Helper()
	found := map[string]string{}
	for _, dir := range dirs {
		for path, content := range filesUnder(t, filepath.Join(tk.Root(), dir)) {
			if strings.HasSuffix(path, suffix) {
				found[path] = content
			}
		}
	}
	require.NotEmpty(t, found)
	return found
}

func captures(pattern string, files map[string]string) (all []string) {
	for _, content := range files {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(content, -1) {
			all = append(all, match[1])
		}
	}
	return all
}

func TestWhatTheDocsNameExists(t *testing.T) {
	t.Parallel()
	tests := " " + strings.Join(captures(`func ((?:Test|Benchmark)\w+)`, sources(t, "_test.go", "audit", "consent", "internal", "policies")), " ")
	for path, page := range sources(t, ".md", "docs", "README.md", "CONTRIBUTING.md", "SECURITY.md") {
		one := map[string]string{path: page}
		for _, link := range captures(`\]\(([^):#]+)[)#]`, one) {
			assert.FileExists(t, filepath.Join(filepath.Dir(path), link), path)
		}
		for _, name := range captures("`((?:Test|Benchmark)[A-Z]\\w+)", one) {
			assert.True(t, strings.Contains(tests, " "+name), "%s names %s", path, name)
		}
	}
	for _, rule := range captures("`(\\w+/\\w+\\.rego)`", sources(t, ".md", "docs/standards.md")) {
		assert.FileExists(t, filepath.Join(tk.Root(), "policies/consentgate", rule))
	}
}

func TestTheReferenceHasEverySettingAndReasonCode(t *testing.T) {
	t.Parallel()
	pages := sources(t, ".md", "docs/reference.md", "docs/banks.md", "docs/berlin-group.md", "docs/saudi.md")
	words := captures(`(\w+)`, pages)
	rules := sources(t, ".rego", "policies/consentgate")
	for path := range rules {
		if strings.HasSuffix(path, "_test.rego") {
			delete(rules, path)
		}
	}
	for kind, names := range map[string][]string{
		"setting":        captures(`(?m)^\t+(\w+)`, sources(t, "every-setting.caddyfile", "caddymodule")),
		"gateway's code": captures(`= "(\w+)"`, sources(t, ".go", "internal/wire/refusal")),
		"policy's code":  captures(`"code": "(\w+)"`, rules),
	} {
		require.NotEmpty(t, names, kind)
		for _, name := range names {
			assert.True(t, slices.Contains(words, name), "the %s %s", kind, name)
		}
	}
}
