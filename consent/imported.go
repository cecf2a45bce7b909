package consent

import (
	"cmp"
	"maps"
	"slices"
)

// ActionImport makes the first version of a consent that was given under another system.
const ActionImport Action = "import"

// Import returns version 1 of a consent that stands elsewhere as given does. What the clock has
// decided by now is stored at once, so that nobody is told of it as news.
func Import(given *Consent, change Change) (*Consent, error) {
	c := New(given.ID, given.Bank, given.API, given.Owner, given.Terms, change)
	if err := c.grant(given.AllAccounts()); err != nil {
		return nil, err
	}
	c.Change.Action, c.Status, c.Customer = ActionImport, given.Status, given.Customer
	c.Deleted = given.Deleted && given.Status == Revoked
	c.AuthorisedAt, c.CreatedAt = instant(given.AuthorisedAt), instant(cmp.Or(given.CreatedAt, given.AuthorisedAt))
	if c.Status == Authorised {
		c.AuthorisedAt = cmp.Or(c.AuthorisedAt, c.CreatedAt)
		c.applyLasts()
	}
	c.StatusUpdatedAt = instant(given.StatusUpdatedAt)
	switch {
	case !c.StatusUpdatedAt.IsZero():
	case !c.Ended():
		c.StatusUpdatedAt = cmp.Or(c.AuthorisedAt, c.CreatedAt)
	case c.Status == Expired && !c.ExpiresAt.IsZero() && c.ExpiresAt.Before(c.Change.At):
		c.StatusUpdatedAt = c.ExpiresAt
	default: // all that is known is that it had ended by now
		c.StatusUpdatedAt = c.Change.At
	}
	c.Status, c.StatusUpdatedAt = c.StatusAt(c.Change.At)
	return c, nil
}

// AllAccounts returns what is known of each of the consent's accounts, in the order of Accounts.
func (c *Consent) AllAccounts() []Account {
	accounts := make([]Account, len(c.Accounts))
	for i, id := range c.Accounts {
		accounts[i] = c.Account(id)
	}
	return accounts
}

// StandardPermissions returns the permission codes that the standards define, sorted.
func StandardPermissions() []string { return slices.Sorted(maps.Keys(plainWords)) }
