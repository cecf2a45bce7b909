package caddymodule

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"
)

const soundConfig = `{"data_dir": "data", "public_url": "https://api.example",
	"clients": [{"name": "acme", "code": "sixteen-letters!", "signature_key": "the-signature-key",
		"users": [{"name": "alice", "password_hash": "$2a$04$aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"}]}],
	"banks": [{"code": "SAMA", "api_key": ["the-new-key-of-sama", "the-old-key-of-sama"]},
		{"code": "ANB", "oidc": {"accounts_claim": "accounts"}}]}`

func sound(t *testing.T) *Config {
	var c Config
	require.NoError(t, json.Unmarshal([]byte(soundConfig), &c))
	return &c
}

func TestOnlyWhatIsRequiredGivesALimitOfCalls(t *testing.T) {
	c := sound(t)
	require.NoError(t, c.check())
	_, gate := (&App{Config: *c}).shares()
	require.Equal(t, 1024, c.MaxCallsInFlight)
	require.NotNil(t, gate)

	c.MaxCallsInFlight = noLimit
	require.NoError(t, c.check())
	_, gate = (&App{Config: *c}).shares()
	require.Nil(t, gate)
}

func TestAWeakSecretIsRefusedByNameAndNotShown(t *testing.T) {
	const short = "fifteen-letters"
	for cause, edit := range map[string]func(*Config){
		"client acme: code must have at least 16": func(c *Config) { c.Clients[0].Code[0] = short },
		"client acme: signature_key must have":    func(c *Config) { c.Clients[0].SignatureKey[0] = short + "  " },
		"bank SAMA: api_key must have":            func(c *Config) { c.Banks[0].APIKey[1] = short },
		"bank ANB: api_key must have":             func(c *Config) { c.Banks[1].APIKey = []string{"مفتاح-قصير-جدا"} },
		"audit: pseudonym_key must have":          func(c *Config) { c.Audit = &Audit{PseudonymKey: short} },
		"bank SAMA: api_key has a line break":     func(c *Config) { c.Banks[0].APIKey[0] = short + "\n" + short },
		"bank SAMA: api_key is missing":           func(c *Config) { c.Banks[0].APIKey = nil },
		"ANB: its api_key is also bank SAMA's":    func(c *Config) { c.Banks[1].APIKey = c.Banks[0].APIKey[1:] },
	} {
		c := sound(t)
		edit(c)
		err := c.check()
		require.ErrorContains(t, err, cause)
		require.NotRegexp(t, short+"|key-of-sama", err.Error())
	}
}
