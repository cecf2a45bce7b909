package held

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
)

const fixtureKey = "a made-up key, of at least 32 characters"

var approved = time.Date(2030, 1, 2, 12, 0, 0, 0, time.UTC)

// stored is a row of the first format, for the consent c1. It is never made again.
func stored(t *testing.T) *bankConsents {
	body, err := os.ReadFile("testdata/twin-1.json")
	require.NoError(t, err)
	found, err := decode(consent.BankConsents{Body: body}, strings.ToLower)
	require.NoError(t, err)
	return found
}

func TestStoredTokensOpenOnlyWithTheirKeyAndConsent(t *testing.T) {
	box := stored(t).find("first").Tokens
	var keys keyring
	require.NoError(t, keys.add("another "+fixtureKey))
	_, err := keys.open("c1", box)
	assert.ErrorContains(t, err, "not in token_keys")

	require.NoError(t, keys.add("\ufeff"+fixtureKey+"\r\n"))
	tokens, err := keys.open("c1", box)
	require.NoError(t, err)
	assert.Equal(t, secrets{"access of first", "refresh of first"}, tokens)
	_, err = keys.open("c2", box)
	assert.ErrorContains(t, err, "another consent's")
}

func TestTokensTakeEffectOnlyWithTheirAuthorisation(t *testing.T) {
	found := stored(t)
	for after, want := range map[time.Duration]string{0: "first", time.Hour - time.Millisecond: "first", time.Hour: "second", 3 * time.Hour: "second"} {
		assert.Equal(t, want, found.inForce(&consent.Consent{Customer: "LAYLA", AuthorisedAt: approved.Add(after)}).ID, after)
	}
	assert.Nil(t, found.inForce(&consent.Consent{}))
	assert.Nil(t, found.find("retired"))
}

func TestANewerFormatIsRefused(t *testing.T) {
	_, err := decode(consent.BankConsents{Body: []byte(`{"format":2}`)}, nil)
	assert.ErrorContains(t, err, "format 2")
}
