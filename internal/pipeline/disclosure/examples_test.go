package disclosure_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/policies"
)

func TestPublishedExamplesPassUnchangedUnderAFullConsent(t *testing.T) {
	data := os.Getenv("CONSENTGATE_UK_DATA")
	if data == "" {
		t.Skip("CONSENTGATE_UK_DATA does not name Open Banking's examples")
	}
	index, err := os.ReadFile(filepath.Join(data, "examples", "INDEX.md"))
	require.NoError(t, err)
	tried := 0
	for _, row := range regexp.MustCompile(`(?m)^\| (\S+\.json) \| GET (\S+) \|`).FindAllStringSubmatch(string(index), -1) {
		file, path := row[1], row[2]
		if strings.HasPrefix(path, "/account-access-consents") {
			continue
		}
		tried++
		body, err := os.ReadFile(filepath.Join(data, "examples", file))
		require.NoError(t, err)
		m := match(t, path)
		grant := disclosure.Grant{Account: m.Parameter("AccountId"), Trim: policies.Trim{OtherAccounts: true}}
		grant.Accounts = []string{grant.Account}
		for _, id := range regexp.MustCompile(`"AccountId":\s*"([^"]+)"`).FindAllSubmatch(body, -1) {
			grant.Accounts = append(grant.Accounts, string(id[1]))
		}
		slices.Sort(grant.Accounts)

		result, err := disclosure.Trim(nil, body, m.Route.Answer, []disclosure.Grant{grant}, disclosure.Options{})
		if !assert.NoError(t, err, file) {
			continue
		}
		assert.True(t, string(body) == string(result.Body), "%s: %+v", file, result.Withheld)
		assert.Positive(t, result.Released[0], file)
	}
	assert.Equal(t, 47, tried)
}
