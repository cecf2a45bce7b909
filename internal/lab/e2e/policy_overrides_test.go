package e2e

import (
	"bytes"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestPromise1AnAddedFileCannotLoosenAShippedRule(t *testing.T) {
	t.Parallel()
	s := startPolicyScene(t, tk.New(t, tk.Options{Policy: map[string]string{}}))
	s.consentID = s.acme.Consent(tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)
	forAcme := ` if input.caller.client == "` + tk.Acme + "\"\n"
	for clash, text := range map[string]string{
		"your _permitted would be merged with the rule _permitted in consentgate/access/permissions.rego": "package consentgate.access\n\n_permitted" + forAcme,
		"your status.in_force would be merged with the rule in_force in consentgate/status/status.rego":   "package consentgate\n\nstatus.in_force" + forAcme,
	} {
		clash = "ours.rego:3: this overrides the shipped policy: " + clash
		s.WriteFile("policy/ours.rego", text)
		tested := s.Run("policy", "test", "policy")
		require.Equal(t, 1, tested.Exit)
		assert.Contains(t, tested.Stdout, clash)
		s.rejection(clash)
		assert.Equal(t, "permission_missing", s.read("balances").Reason())
	}
	assert.Zero(t, s.Upstream.Calls())
	assert.NotZero(t, s.Run("validate", "--config", "Caddyfile").Exit)
}

func TestWithholdingAFieldDoesNotBlindTheRemovalsThatReadIt(t *testing.T) {
	t.Parallel()
	s := startPolicyScene(t, tk.New(t, tk.Options{Policy: map[string]string{"ours.rego": `package consentgate.access

withhold contains {"field": name} if {
	input.consent.id == data.ours.consent
	some name in ["CreditDebitIndicator", "AccountId", "BookingDateTime"]
}
`, "ours/data.yaml": "consent: none"}}))
	s.consentID = s.acme.Consent(tk.Terms("ReadAccountsBasic", "ReadTransactionsBasic", "ReadTransactionsCredits"), sandbox.CurrentAccount)
	ids := func(body []byte) string { return gjson.GetBytes(body, "Data.Transaction.#.TransactionId").Raw }
	before := s.read("transactions")
	require.Equal(t, http.StatusOK, before.Status)
	require.Contains(t, string(before.Body), `"CreditDebitIndicator"`)

	s.WriteFile("policy/ours/data.yaml", "consent: "+s.consentID)
	tk.Eventually(t, "the fields to go", func() bool { return !bytes.Contains(s.read("transactions").Body, []byte("CreditDebitIndicator")) })
	assert.Equal(t, ids(before.Body), ids(s.read("transactions").Body))
}
