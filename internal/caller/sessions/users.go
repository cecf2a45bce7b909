package sessions

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/caller"
)

// Client is a Singleview caller.
type Client struct {
	// Name is its clientId, and Code its clientCode.
	Name         string         `json:"name"`
	Code         caller.Secrets `json:"code,omitempty"`
	SignatureKey caller.Secrets `json:"signature_key,omitempty"`
	Users        []User         `json:"users,omitempty"`
	// ReturnURL is where customers return after authorising at the bank. By default they see a plain result page.
	ReturnURL string `json:"return_url,omitempty"`
}

// User is someone who logs in for a client.
type User struct {
	Name string `json:"name"`
	// PasswordHash is a bcrypt or argon2id hash from the hash-password command.
	PasswordHash string `json:"password_hash"`
}

// storedAs is the owner of a user's sessions in the store. It changes with the password, so that the sessions of
// an earlier one belong to nobody. The password's salt is not stored, so the stamp is of no use for guessing it.
func storedAs(client string, user User) consent.Owner {
	stamp := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", client, user.Name, user.PasswordHash))
	return consent.Owner{Client: client, User: fmt.Sprintf("%s\x00%x", user.Name, stamp)}
}

// User returns the user of that name, or else any user of the client.
func (c *Client) User(name string) (user User, known bool) {
	for _, user = range c.Users {
		if user.Name == name {
			return user, true
		}
	}
	return user, false
}

// EndOtherSessions ends the sessions of users and passwords that have left the config,
// so that coming back does not revive them.
func (s *Sessions) EndOtherSessions(ctx context.Context) error {
	return s.store.EndSessionsExcept(ctx, slices.Collect(maps.Keys(s.owners)))
}
