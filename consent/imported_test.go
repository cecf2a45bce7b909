package consent_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
)

func TestAnImportedConsentEndsWhenItWouldHaveHere(t *testing.T) {
	authorised := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	for name, c := range map[string]struct {
		status, want consent.Status
		lasts        int
		later, ends  time.Duration
	}{
		"one-off, in time":      {consent.Authorised, consent.Authorised, 1200, time.Minute, 20 * time.Minute},
		"one-off, too late":     {consent.Authorised, consent.Expired, 1200, time.Hour, 20 * time.Minute},
		"expiring sooner":       {consent.Authorised, consent.Authorised, 100_000, time.Hour, 24 * time.Hour},
		"recurring":             {consent.Authorised, consent.Authorised, 0, time.Hour, 24 * time.Hour},
		"not authorised as yet": {consent.AwaitingAuthorisation, consent.AwaitingAuthorisation, 60, 2 * time.Minute, 24 * time.Hour},
	} {
		given := &consent.Consent{ID: "old", Status: c.status, CreatedAt: authorised, Terms: consent.Terms{ExpiresAt: authorised.Add(24 * time.Hour), LastsSeconds: c.lasts}}
		got, err := consent.Import(given, consent.Change{At: authorised.Add(c.later)})
		require.NoError(t, err, name)
		assert.Equal(t, []any{c.want, authorised.Add(c.ends)}, []any{got.Status, got.ExpiresAt}, name)
	}
}
