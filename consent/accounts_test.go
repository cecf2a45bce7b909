package consent_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
)

func authorisedWith(t *testing.T, terms consent.Terms, accounts ...consent.Account) *consent.Consent {
	t.Helper()
	change := consent.Change{At: time.Now()}
	c, err := consent.New("id", "BANK", "api", consent.Owner{}, terms, change).AuthoriseAccounts("psu", accounts, change)
	require.NoError(t, err)
	return c
}

func TestPermissionsOnOneAccount(t *testing.T) {
	alike := authorisedWith(t, consent.Terms{Permissions: []string{"ReadBalances"}}, consent.Account{ID: "a"})
	require.Equal(t, []string{"ReadBalances"}, alike.PermissionsOn("a"))
	require.Empty(t, alike.PermissionsOn("other"))

	first, second := consent.Reference{IBAN: "DE01"}, consent.Reference{IBAN: "DE02"}
	apart := authorisedWith(t, consent.Terms{
		Permissions: []string{"ReadAccountsDetail", "ReadBalances"},
		Wishes: []consent.Wish{
			{Right: consent.RightBalances, Reference: first},
			{Right: consent.RightAccounts, Reference: second},
		},
	}, consent.Account{ID: "a", Reference: first}, consent.Account{ID: "b", Reference: second})
	require.Equal(t, []string{"ReadAccountsDetail", "ReadBalances"}, apart.PermissionsOn("a"))
	require.Equal(t, []string{"ReadAccountsDetail"}, apart.PermissionsOn("b"))
	require.Empty(t, apart.PermissionsOn("other"))
}
