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
	created := consent.New("id", "BANK", "api", consent.Owner{}, terms, change)
	c, err := created.Authorise("psu", accounts, change)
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
		RequestedRights: []consent.RequestedRight{
			{Right: consent.RightBalances, Reference: first},
			{Right: consent.RightAccounts, Reference: second},
		},
	}, consent.Account{ID: "a", Reference: first}, consent.Account{ID: "b", Reference: second})
	require.Equal(t, []string{"ReadAccountsDetail", "ReadBalances"}, apart.PermissionsOn("a"))
	require.Equal(t, []string{"ReadAccountsDetail"}, apart.PermissionsOn("b"))
	require.Empty(t, apart.PermissionsOn("other"))
}

func TestWhatNarrowsAConsent(t *testing.T) {
	balances := []consent.Right{consent.RightAccounts, consent.RightBalances}
	terms := consent.Terms{RequestedRights: []consent.RequestedRight{{Right: consent.RightBalances}}}
	a, b := consent.Account{ID: "a", Rights: balances}, consent.Account{ID: "b", Rights: balances}
	both := authorisedWith(t, terms, a, b)
	revoked, err := both.Revoke(consent.Change{At: time.Now()})
	require.NoError(t, err)
	require.True(t, revoked.Narrows(both))
	require.False(t, both.Narrows(revoked), "there was nothing to take")

	for name, c := range map[string]struct {
		accounts []consent.Account
		narrows  bool
	}{
		"the same":           {[]consent.Account{a, b}, false},
		"an account more":    {[]consent.Account{a, b, {ID: "c"}}, false},
		"an account fewer":   {[]consent.Account{a}, true},
		"a right fewer on b": {[]consent.Account{a, {ID: "b", Rights: balances[:1]}}, true},
	} {
		later := authorisedWith(t, terms, c.accounts...)
		require.Equal(t, c.narrows, later.Narrows(both), name)
		require.Equal(t, c.narrows, later.NarrowsOn(both, "b"), name)
		require.False(t, later.NarrowsOn(both, "a"), name)
		require.Equal(t, !c.narrows, later.GrantsAllOf(both), name)
	}
}
