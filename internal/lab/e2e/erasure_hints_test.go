package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestErasureCoversRequestsThatNobodyAuthorised(t *testing.T) {
	t.Parallel()
	const theirs, unseen, others = "DE40100100103307118608", "DE67100100101306118605", "DE02100100109307118603"
	b := startBerlin(t)
	request := func(iban string, headers ...string) string {
		return b.propose(berlinTerms(`{"balances":[{"iban":"`+iban+`"}]}`), headers...).Get("consentId").Str
	}
	given, byAccount := request(theirs), request(theirs)
	byHint, stranger := request(unseen, "PSU-ID", "secret-pat"), request(others)
	approval := `{"psu":"secret-pat","accounts":[{"id":"a1","iban":"` + theirs + `"}]}`
	require.Equal(t, http.StatusOK, b.AsBank(http.MethodPost, "/consents/"+given+"/authorise", approval).Status)
	revokeAtBank(t, b.Gateway, given)
	for id, reason := range map[string]string{byAccount: "no", byHint: "secret-pat said no", stranger: "no"} {
		rejected := b.AsBank(http.MethodPost, "/consents/"+id+"/reject", `{"reason":"`+reason+`"}`)
		require.Equal(t, http.StatusOK, rejected.Status)
	}
	erase := func(customer string, flags ...string) []string {
		command := []string{"consent", "erase", "--address", b.Admin, "--bank", tk.Bank, "--customer", customer}
		return strings.Fields(b.MustRun(append(command, flags...)...))
	}

	assert.Subset(t, erase("secret-pat", "--dry-run"), []string{given, byAccount, byHint})
	require.True(t, storeFilesHold(b.Gateway, "secret-pat"))
	assert.NotContains(t, erase("secret-pat"), stranger)
	for _, word := range []string{"secret-pat", theirs, unseen} {
		assert.False(t, storeFilesHold(b.Gateway, word), word)
	}
	assert.NotContains(t, b.MustRun("audit", "query", "--data-dir", "data", "--format", "json"), "secret-pat")
	assert.Contains(t, erase(others), stranger, "an account's number finds a request that names nobody")
}

func TestAChangedPseudonymKeyIsRefusedAtOnce(t *testing.T) {
	t.Parallel()
	const first = "audit {\npseudonym_key the-first-pseudonym-key\n}"
	const second = "audit {\npseudonym_key another-pseudonym-key\n}"
	for before, options := range map[string]tk.Options{"": {}, first: {App: first}} {
		g := tk.Start(t, options)
		for _, g.App = range []string{"", second} {
			if g.App == before {
				continue
			}
			assert.Contains(t, g.TryReload().Stderr, "pseudonym_key cannot change")
			assert.Contains(t, g.Run("validate", "--config", "Caddyfile").Stderr, "pseudonym_key cannot change")
		}
		g.App = before
		g.Reload()
	}
}
