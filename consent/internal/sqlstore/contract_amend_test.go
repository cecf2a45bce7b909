package sqlstore_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
)

// refreshed appends n refreshes to a history.
func refreshed(t *testing.T, history []*consent.Consent, n int) []*consent.Consent {
	for range n {
		last := history[len(history)-1]
		next, err := last.Refresh(last.ExpiresAt.Add(time.Second), consent.Change{At: last.Change.At})
		require.NoError(t, err)
		history = append(history, next)
	}
	return history
}

// authorisedFor appends an authorisation to a history, or begins one.
func authorisedFor(t *testing.T, history []*consent.Consent, account string) []*consent.Consent {
	if history == nil {
		history = append(history, consent.New("c1", "SAMA", "v3.1", consent.Owner{}, consent.Terms{ExpiresAt: noon.AddDate(1, 0, 0)}, consent.Change{At: noon}))
	}
	last := history[len(history)-1]
	next, err := last.Authorise("psu", consent.AccountsOf(account), consent.Change{At: last.Change.At.Add(time.Second)})
	require.NoError(t, err)
	return append(history, next)
}

func amendsWithoutLosing(t *testing.T, a, b consent.Store) {
	require.NoError(t, a.Commit(t.Context(), consent.Commit{Versions: authorisedFor(t, nil, "a1")}))
	ctx, cancel := context.WithCancel(t.Context())
	var rivals sync.WaitGroup
	defer rivals.Wait()
	defer cancel()
	for range 3 {
		rivals.Go(func() {
			for ctx.Err() == nil {
				current, err := b.Get(t.Context(), "c1")
				if err == nil {
					err = b.Commit(t.Context(), consent.Commit{Versions: refreshed(t, []*consent.Consent{current}, 1)[1:]})
				}
				if !errors.Is(err, consent.ErrConflict) {
					assert.NoError(t, err)
				}
			}
		})
	}
	for i := range 20 {
		account := fmt.Sprint("a", i)
		amendment := consent.Amendment{IDs: append([]string{"unknown", "c1"}, awkward...), Urgent: i%3 == 0}
		if i%2 == 0 {
			amendment.Page = &consent.Filter{Bank: "SAMA", Limit: 5}
		}
		amendment.Decide = func(held []*consent.Consent, _ consent.Authorisations) (consent.Commit, error) {
			assert.Len(t, held, 1)
			time.Sleep(5 * time.Millisecond) // Time enough for a rival to get there first, if it could.
			return consent.Commit{Versions: authorisedFor(t, held, account)[1:]}, nil
		}
		require.NoError(t, a.Amend(t.Context(), amendment))
		seen, err := b.Get(t.Context(), "c1")
		require.NoError(t, err)
		require.Equal(t, []string{account}, seen.Accounts)
	}
}

func findsEarlierAccounts(t *testing.T, a, _ consent.Store) {
	var history []*consent.Consent
	for i, account := range []string{"a1", "a2", "a1", "a3", "a4", "a1"} {
		history = refreshed(t, authorisedFor(t, history, account), []int{700, 0, 1, 17, 0, 300}[i])
	}
	require.NoError(t, a.Commit(t.Context(), consent.Commit{Versions: history}))
	require.NoError(t, a.Amend(t.Context(), consent.Amendment{
		IDs: []string{"c1"},
		Decide: func(held []*consent.Consent, earlier consent.Authorisations) (consent.Commit, error) {
			versions, err := earlier(held[0])
			var accounts []string
			for _, version := range versions {
				accounts = append(accounts, version.Accounts...)
			}
			assert.Subset(t, accounts, []string{"a1", "a2", "a3", "a4"})
			assert.Less(t, len(versions), 12)
			return consent.Commit{}, err
		},
	}))
}
