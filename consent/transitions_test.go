package consent_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
)

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func at(after time.Duration) consent.Change { return consent.Change{At: start.Add(after), By: "test"} }

func awaiting(lifetime time.Duration) *consent.Consent {
	return consent.New("id", "BANK", "singleview", consent.Owner{Client: "acme"}, consent.Terms{ExpiresAt: start.Add(lifetime)}, at(0))
}

func TestEveryStepFromEveryStatus(t *testing.T) {
	must := func(c *consent.Consent, err error) *consent.Consent {
		require.NoError(t, err)
		return c
	}
	authorised := must(awaiting(100*time.Hour).Authorise("psu", consent.AccountsOf("a"), at(0)))
	type state struct {
		*consent.Consent
		now consent.Change
	}
	for want, from := range map[string]state{
		"Authorised Rejected - Revoked Revoked -":   {awaiting(100 * time.Hour), at(time.Hour)},
		"- - - - Revoked Rejected":                  {awaiting(100 * time.Hour), at(24 * time.Hour)},
		"Authorised - Authorised Revoked Revoked -": {authorised, at(100*time.Hour - time.Millisecond)},
		"- - - - Revoked Expired":                   {authorised, at(100 * time.Hour)},
		"- - - - Revoked -":                         {must(authorised.Revoke(at(0))), at(time.Hour)},
		"- - - - - -":                               {must(authorised.Delete(at(0))), at(time.Hour)},
	} {
		before, got := *from.Consent, ""
		note := func(next *consent.Consent, err error) {
			if err != nil {
				require.ErrorAs(t, err, new(*consent.TransitionError))
				got += " -"
				return
			}
			require.Equal(t, from.Version+1, next.Version)
			got += " " + string(next.Status)
		}
		note(from.Authorise("psu", nil, from.now))
		note(from.Reject(from.now))
		note(from.Refresh(start.Add(200*time.Hour), from.now))
		note(from.Revoke(from.now))
		note(from.Delete(from.now))
		note(from.Lapse(from.now))
		require.Equal(t, want, got[1:])
		require.Equal(t, before, *from.Consent, "a step leaves the old version alone")
	}
}

func TestAnUnansweredConsentEndsByWhicheverComesFirst(t *testing.T) {
	status, since := awaiting(time.Hour).StatusAt(start.Add(48 * time.Hour))
	require.Equal(t, []any{consent.Expired, start.Add(time.Hour)}, []any{status, since})
	status, since = awaiting(30 * time.Hour).StatusAt(start.Add(48 * time.Hour))
	require.Equal(t, []any{consent.Rejected, start.Add(24 * time.Hour)}, []any{status, since})
}

func TestReauthorisationAndRefresh(t *testing.T) {
	first, err := awaiting(100*time.Hour).Authorise("psu", consent.AccountsOf("a"), at(time.Hour))
	require.NoError(t, err)
	_, err = first.Authorise("someone else", consent.AccountsOf("a"), at(2*time.Hour))
	require.ErrorIs(t, err, consent.ErrOtherCustomer)
	again, err := first.Authorise("psu", consent.AccountsOf("c", "b", "c"), at(2*time.Hour))
	require.NoError(t, err)
	require.Equal(t, []any{[]string{"b", "c"}, start.Add(2 * time.Hour), start.Add(time.Hour)}, []any{again.Accounts, again.AuthorisedAt, again.StatusUpdatedAt})

	_, err = again.Refresh(again.ExpiresAt, at(3*time.Hour))
	require.Error(t, err, "a refresh must add time")
}
