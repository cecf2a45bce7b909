package berlin

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
)

func FuzzParseTerms(f *testing.F) {
	bank := &Bank{Zone: time.UTC, Settings: Settings{MaxDays: defaultDays, MaxFrequency: defaultFrequency}}
	now := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	parse := func(text string) (terms consent.Terms, accepted bool) {
		r := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(text))
		r.Header.Set("Content-Type", "application/json")
		body, refused := reqbody.Read(r)
		if refused == nil {
			terms, refused = bank.parseTerms(body.Object, now)
		}
		return terms, refused == nil
	}
	for access, want := range map[string]bool{
		`{"allPsd2":"allAccountsWithOwnerName","restrictedTo":["CARD"]}`: true,
		`{"availableAccounts":"allAccountsWithBalances"}`:                true,
		`{"accounts":[],"transactions":[]}`:                              true,
		`{"balances":[{"iban":"DE40 100","currency":"EUR"},{"pan":"4111111111111111"}],"additionalInformation":{"ownerName":[{"iban":"DE40100"}]}}`: true,
		`{"accounts":[],"balances":[{"other":{"identification":"7"}}]}`:                                                                             false,
		`{"balances":[null,7,{}]}`: false,
	} {
		text := `{"access":` + access + `,"recurringIndicator":"true","validUntil":"9999-12-31","frequencyPerDay":24}`
		_, accepted := parse(text)
		require.Equal(f, want, accepted, access)
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		terms, accepted := parse(text)
		if !accepted {
			return
		}
		require.NotEmpty(t, terms.RequestedRights, "without wishes, every account would have every permission")
		require.True(t, terms.CallsPerDay >= 1 && terms.CallsPerDay <= defaultFrequency)
		require.False(t, terms.ExpiresAt.IsZero() || terms.ExpiresAt.After(now.AddDate(0, 0, defaultDays)))
		for _, requested := range terms.RequestedRights {
			require.Subset(t, terms.Permissions, consent.PermissionsOf(requested.Right))
			require.NotRegexp(t, `^[0-9]{11,}$`, requested.MaskedPAN)
		}
	})
}
