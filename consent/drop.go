package consent

import (
	"errors"
	"slices"
)

// Errors of DropAccount. Relabel returns the first too.
var (
	ErrAccountNotShared = errors.New("the consent does not cover that account")
	ErrLastAccount      = errors.New("that is the consent's only account: revoke the consent instead")
)

// DropAccount returns the version without one of its accounts. Its action is ActionAuthorise, as for
// any change of accounts, but the customer has approved nothing anew, so a refresh reaches no further.
func (c *Consent) DropAccount(id string, change Change) (*Consent, error) {
	kept := slices.DeleteFunc(slices.Clone(c.Accounts), func(each string) bool { return each == id })
	switch status, _ := c.StatusAt(change.At); {
	case status != Authorised:
		return nil, &TransitionError{Action: ActionAuthorise, Status: status}
	case len(kept) == len(c.Accounts):
		return nil, ErrAccountNotShared
	case len(kept) == 0:
		return nil, ErrLastAccount
	}
	next, err := c.Authorise(c.Customer, AccountsOf(kept...), change)
	if err != nil {
		return nil, err
	}
	next.AuthorisedAt, next.ExpiresAt = c.AuthorisedAt, c.ExpiresAt
	return next, nil
}
