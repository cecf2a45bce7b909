package consent

import "slices"

// ActionRelabel makes a version in which only the bank's labels differ.
const ActionRelabel Action = "relabel"

// Relabel returns the version in which each of these accounts has the labels given, and the others keep theirs.
// The customer has approved nothing, so no date moves. If the labels are so already, it returns c itself.
func (c *Consent) Relabel(accounts []Account, change Change) (*Consent, error) {
	next, err := c.step(ActionRelabel, change, Authorised, Authorised)
	if err != nil {
		return nil, err
	}
	all := c.AllAccounts()
	for _, account := range accounts {
		at := slices.Index(c.Accounts, account.ID)
		if at < 0 {
			return nil, ErrAccountNotShared
		}
		all[at].Labels = sortedSet(account.Labels)
	}
	next.Details = slices.DeleteFunc(all, func(account Account) bool { return !account.hasDetails() })
	if !next.Narrows(c) {
		return c, nil
	}
	return next, nil
}
