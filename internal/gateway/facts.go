package gateway

import (
	"slices"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/recording"
	"github.com/consentgate/consentgate/policies"
)

const factsCached = 12_000

// facts is what is worked out once for each version of a consent.
type facts struct {
	version   int
	forPolicy *policies.Consent
	// customer and accounts are pseudonyms, the accounts in the consent's order.
	customer       string
	accounts       []string
	accountsHeader string
}

// factsCache saves conversions, never a look-up: the store is asked for the version on every request.
type factsCache struct {
	recorder *recording.Recorder
	byID     *lru.Cache[string, *facts]
}

func newFactsCache(recorder *recording.Recorder) *factsCache {
	byID, _ := lru.New[string, *facts](factsCached) // fails only for a size below one
	return &factsCache{recorder: recorder, byID: byID}
}

// of returns the facts of a stored version.
func (f *factsCache) of(c *consent.Consent) *facts {
	if known, ok := f.byID.Get(c.ID); ok && known.version == c.Version {
		return known
	}
	fresh := f.convert(c)
	f.byID.Add(c.ID, fresh)
	return fresh
}

// convert bypasses the cache, which must never hold a version that may not be committed.
func (f *factsCache) convert(c *consent.Consent) *facts {
	customer, accounts := f.recorder.Customer(c.Customer), f.recorder.Accounts(c.Accounts)
	return &facts{
		version: c.Version, customer: customer, accounts: accounts, accountsHeader: strings.Join(c.Accounts, ","),
		forPolicy: policies.NewConsent(policies.ConsentFacts{
			ID: c.ID, Version: c.Version, Bank: c.Bank, API: c.API, Status: string(c.Status),
			Permissions: c.Permissions, Customer: customer, Accounts: slices.Clone(accounts),
			CreatedMS:     milliseconds(c.CreatedAt),
			AuthoriseByMS: milliseconds(c.CreatedAt.Add(consent.AuthorisationPeriod)),
			AuthorisedMS:  milliseconds(c.AuthorisedAt),
			ExpiresMS:     milliseconds(c.ExpiresAt), FirstExpiresMS: milliseconds(c.FirstExpiresAt),
			FromMS: optionalMilliseconds(c.From), ToMS: optionalMilliseconds(c.To),
		}),
	}
}

func milliseconds(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

func optionalMilliseconds(t time.Time) *int64 {
	if t.IsZero() {
		return nil
	}
	return new(t.UnixMilli())
}
