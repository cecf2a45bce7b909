package consent_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
)

func TestDroppingAnAccountApprovesNothingAnew(t *testing.T) {
	start := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	later := consent.Change{At: start.Add(time.Hour)}
	proposed := consent.New("c", "SAMA", "v4.0", consent.Owner{Client: "acme"}, consent.Terms{ExpiresAt: start.AddDate(0, 1, 0)}, consent.Change{At: start})
	kept := consent.Account{ID: "b", Reference: consent.Reference{IBAN: "DE02"}}
	accounts := []consent.Account{{ID: "a", Reference: consent.Reference{IBAN: "DE01"}}, kept}
	c, err := proposed.Authorise("layla", accounts, consent.Change{At: start})
	require.NoError(t, err)

	next, err := c.DropAccount("a", later)
	require.NoError(t, err)
	require.Equal(t, []any{[]string{"b"}, []consent.Account{kept}, start, 3}, []any{next.Accounts, next.Details, next.AuthorisedAt, next.Version})
	require.Equal(t, []string{"a", "b"}, c.Accounts, "a version is never modified")

	_, err = next.DropAccount("a", later)
	require.ErrorIs(t, err, consent.ErrAccountNotShared)
	_, err = next.DropAccount("b", later)
	require.ErrorIs(t, err, consent.ErrLastAccount)
	var illegal *consent.TransitionError
	_, err = proposed.DropAccount("a", later)
	require.ErrorAs(t, err, &illegal)
	_, err = c.DropAccount("a", consent.Change{At: c.ExpiresAt})
	require.ErrorAs(t, err, &illegal)
}
