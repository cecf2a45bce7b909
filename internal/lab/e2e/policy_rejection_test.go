package e2e

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestAMistakeOrABlockOnAnUnknownBankIsRejected(t *testing.T) {
	t.Parallel()
	const late = `package consentgate.access

deny contains {"code": "late", "message": "No."} if input.now_ms < "2020-01-01"
`
	s := startPolicyScene(t, tk.New(t, tk.Options{Policy: map[string]string{}}))
	for _, c := range []struct{ file, text, mended, want string }{
		{"late.rego", late, "package consentgate.access", "late.rego:3: input.now_ms is a number"},
		{
			"settings/data.yaml", "blocked_accounts: [SAMB/a_3b524f0c9a416e2f7a0e3b52]", "",
			"settings/data.yaml:1: the config has no bank",
		},
	} {
		s.WriteFile("policy/"+c.file, c.text)
		s.rejection(c.want)
		assert.Equal(t, http.StatusOK, s.read("balances").Status)
		validated := s.Run("validate", "--config", "Caddyfile")
		assert.NotZero(t, validated.Exit)
		assert.Contains(t, validated.Stderr, c.want)
		s.WriteFile("policy/"+c.file, c.mended)
	}
}

func TestAConfigThatAllowsOverridesIsToldWhatToDo(t *testing.T) {
	t.Parallel()
	err := tk.New(t, tk.Options{App: "policy_allow_overrides"}).TryStart()
	assert.ErrorContains(t, err, "policy_allow_overrides is no longer supported: delete it")
}
