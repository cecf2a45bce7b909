package disclosure_test

import (
	"bytes"
	"iter"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
)

// published yields the examples of answers in a folder, by the path that each answers.
func published(t *testing.T, variable, index, row string) iter.Seq2[string, []byte] {
	data := os.Getenv(variable)
	if data == "" {
		t.Skipf("%s does not name the standard's examples", variable)
	}
	listing, err := os.ReadFile(filepath.Join(data, index))
	require.NoError(t, err)
	return func(yield func(string, []byte) bool) {
		for _, found := range regexp.MustCompile(row).FindAllStringSubmatch(string(listing), -1) {
			body, err := os.ReadFile(filepath.Join(data, "examples", found[1]))
			require.NoError(t, err)
			if !strings.Contains(found[2], "consents") && !yield(found[2], body) {
				return
			}
		}
	}
}

var accountID = regexp.MustCompile(`"(?:AccountId|resourceId)":\s*"([^"]+)"`)

// trimExample takes a full consent for every account that the example names.
func trimExample(t *testing.T, path string, body []byte) (disclosure.Result, error) {
	grant := full()
	for _, id := range accountID.FindAllSubmatch(body, -1) {
		grant.Accounts = append(grant.Accounts, string(id[1]))
		path = strings.Replace(path, "{account-id}", string(id[1]), 1)
	}
	path = strings.NewReplacer("{account-id}", "a1", "{transactionId}", "t1").Replace(path)
	grant.Accounts = append(grant.Accounts, match(t, path).Parameter("AccountId"))
	return trim(t, path, string(body), grant)
}

func TestTheUKsExamplesPassUnderAFullConsent(t *testing.T) {
	tried, totals := 0, 0
	for path, body := range published(t, "CONSENTGATE_UK_DATA", "examples/INDEX.md",
		`(?m)^\| (\S+\.json) \| GET (\S+) \|`) {
		result, err := trimExample(t, path, body)
		require.NoError(t, err, path)
		outcome := result.Outcomes[0]
		tried, totals = tried+1, totals+outcome.Withheld.Totals
		assert.Empty(t, result.Unknown, path)
		assert.Positive(t, outcome.Released, path)
		assert.Equal(t, audit.Withheld{Totals: outcome.Withheld.Totals}, outcome.Withheld, path)
		assert.Equal(t, outcome.Withheld.Totals > 0, result.Changed, path)
	}
	assert.Equal(t, 47, tried)
	assert.Equal(t, 1, totals, "one example has a total beside its records")
}

func TestTheBerlinGroupsExamplesPassUnderAFullConsent(t *testing.T) {
	tried := 0
	for path, body := range published(t, "CONSENTGATE_BERLIN_DATA", "INDEX.md",
		"(?m)^\\| `(\\S+\\.json)` \\| GET (\\S+) \\|") {
		result, err := trimExample(t, path, body)
		if tried++; bytes.Contains(body, []byte(`"download"`)) {
			assert.Error(t, err, "a camt file cannot be trimmed")
			continue
		}
		if assert.NoError(t, err, path) {
			assert.Empty(t, result.Unknown, path)
			assert.Equal(t, string(body), string(result.Body), path)
		}
	}
	assert.Equal(t, 15, tried)
}
