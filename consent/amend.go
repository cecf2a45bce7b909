package consent

import "context"

// Amender is a Store that can make a change which loses no race. The SQLite and PostgreSQL stores are Amenders.
type Amender interface {
	// Amend holds consents against every other change, on any node, while it reads them, decides
	// and commits. Once it has returned nil, all that was read from the store before is as safe
	// from a failover as the commit is, even if the commit is empty.
	Amend(ctx context.Context, amendment Amendment) error
}

// Amendment is a commit that is worked out from consents while they are held.
type Amendment struct {
	// IDs are the consents to hold. Unknown ones are left out.
	IDs []string
	// Page, if set, selects the consents instead. One may have changed by the time it is held.
	Page *Filter
	// Urgent work does not wait for the connections that clients' calls can fill.
	Urgent bool
	// Decide is called at most once, with the newest versions in order of id. It must
	// be quick and must not write to the store. Its error is Amend's, and nothing is written.
	Decide func(held []*Consent, earlier Authorisations) (Commit, error)
}

// Authorisations returns a version for each set of accounts that c has had, without reading its whole history.
type Authorisations func(c *Consent) ([]*Consent, error)
