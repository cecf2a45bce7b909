package pipeline_test

import (
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/recording"
	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/policies"
)

// loosened replaces the decision with one that allows acme everything. The guard cases, whose client is another, pass.
func loosened(t *testing.T) func(*pipeline.Config) {
	const file = "consentgate/decision.rego"
	shipped, err := fs.ReadFile(policies.Shipped(), file)
	require.NoError(t, err)
	const head = `decision := {"allow": true, "withhold": access.withhold, "quota": access.quota} if {`
	require.Contains(t, string(shipped), head)
	edited := strings.Replace(string(shipped), head, `decision := {"allow": true, "withhold": set()} if {
	input.action == "read"
	input.caller.client == "acme"
} else`+strings.TrimPrefix(head, "decision"), 1)

	dir := t.TempDir()
	require.NoError(t, os.MkdirAll(filepath.Join(dir, "consentgate"), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(dir, file), []byte(edited), 0o600))
	return func(config *pipeline.Config) {
		config.Policy, err = policies.New(policies.Config{Dir: dir, Logger: quiet, Timeout: time.Minute})
		require.NoError(t, err)
		require.NoError(t, config.Policy.Start(recording.PolicyObserver{Recorder: config.Recorder, Logger: quiet}))
		t.Cleanup(config.Policy.Stop)
	}
}

func TestPromise1NoRuleOpensWhatTheConsentDoesNot(t *testing.T) {
	r := newRig(t, "", loosened(t))
	id, revoked := r.consent("a1"), r.consent("a1")
	r.revoke(revoked)
	noDirection := r.consentWith(consent.Terms{Permissions: []string{"ReadTransactionsDetail"}}, "a1")
	for _, c := range [][3]string{
		{"/accounts/a2/balances", id, "account_not_covered"},
		{"/accounts/a1/transactions", id, "permission_missing"},
		{"/party", id, "permission_missing"},
		{"/transactions", noDirection, "permission_missing"},
		{"/balances", revoked, "consent_revoked"},
		{"/balances", "none", "consent_not_found"},
	} {
		answer := r.get(v31+c[0], c[1])
		assert.Equal(t, c[2], answer.Header().Get("X-Consent-Reason"), c[0])
		assert.Equal(t, audit.Deny, r.recordOf(answer).Outcome)
	}
	assert.Zero(t, r.host.calls.Load())
}

func TestPromise2NoRuleReleasesWhatTheConsentDoesNot(t *testing.T) {
	r := newRig(t, "", loosened(t))
	from := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	basicCredits := []string{"ReadTransactionsBasic", "ReadTransactionsCredits"}
	id := r.consentWith(consent.Terms{Permissions: basicCredits, From: from}, "a1")
	record := func(account, direction, year, more string) string {
		return `{"AccountId":"` + account + `","CreditDebitIndicator":"` + direction + `","BookingDateTime":"` + year +
			`-03-01T00:00:00Z"` + more + `}`
	}
	page := func(records ...string) string { return `{"Data":{"Transaction":[` + strings.Join(records, ",") + `]}}` }
	r.host.upstream = says(http.StatusOK, page(
		record("a2", "Credit", "2026", ""), record("a1", "Debit", "2026", ""), record("a1", "Credit", "2025", ""),
		record("a1", "Credit", "2026",
			`,"TransactionInformation":"x","Own":1,"TransactionReference":"4111111111111111"`),
	))
	answer := r.get(v31+"/transactions", id)
	assert.Equal(t, page(record("a1", "Credit", "2026", `,"TransactionReference":"************1111"`)),
		answer.Body.String())
	assert.Contains(t, r.host.last.Load().URL.RawQuery, "fromBookingDateTime=2025-12-31")

	recorded, booked := r.recordOf(answer), from.AddDate(0, 2, 0)
	assert.Equal(t, audit.Withheld{Accounts: 1, Direction: 1, Window: 1, Detail: 1, CardNumbers: 1, Unexpected: 1},
		recorded.Withheld)
	assert.Equal(t, []audit.Disclosure{{
		Account:    recorded.Accounts[0],
		Categories: []string{"account.id", "payment.date", "payment.details", "reference"},
		Credits:    true, Earliest: booked, Latest: booked,
	}}, recorded.Disclosed)
}

func TestAParameterThatTheRouteDoesNotTakeIsRefusedByName(t *testing.T) {
	r := newRig(t, "strict_disclosure: false")
	id := r.consent("a1")
	for query, message := range map[string]string{
		"page=2":          "the query parameter page is not",
		"page%5Bsize%5D=": "the query parameter page[size] is not",
		"GB29NWBK6016=1":  "a query parameter is not",
	} {
		answer := r.get(v31+"/balances?"+query, id)
		assert.Equal(t, []any{http.StatusBadRequest, "field_unexpected"}, answer.ending())
		assert.Contains(t, answer.Body.String(), message)
	}
	assert.Zero(t, r.host.calls.Load())
}

func TestAPageThatMayBeIncompleteSaysSo(t *testing.T) {
	r := newRig(t, "")
	id, head := r.consent("a1"), strings.TrimSuffix(oneBalance, "}")
	for _, c := range []struct {
		upstream http.HandlerFunc
		ending   []any
	}{
		{says(http.StatusOK, head+`,"Errors":[{"ErrorCode":"U000"}]}`), []any{http.StatusOK, "answer_incomplete"}},
		{says(http.StatusOK, head+`,"Meta":{"TotalPages":2}}`), []any{http.StatusOK, "too_many_pages"}},
		{says(http.StatusOK, `{"Data":{},"Errors":[{"ErrorCode":"U000"}]}`),
			[]any{http.StatusBadGateway, "answer_uncheckable"}},
		{says(http.StatusOK, oneBalance, "Link", `</b?p=2>; rel="next"`),
			[]any{http.StatusBadGateway, "answer_uncheckable"}},
	} {
		r.host.upstream = c.upstream
		assert.Equal(t, c.ending, r.get(v31+"/balances", id).ending())
	}
}
