package sessions

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/consentgate/consentgate/consent"
)

// firstPasswords names the users' stamps as the store first saw them.
const firstPasswords = "first-passwords-v1"

// roll lists the configured users. Sessions are stored under an alias that
// changes with the user's password, so an earlier password's belong to nobody.
//
// For the first password that the store saw, the alias is the bare name. That is
// how the first release stores every session, so sessions outlast an upgrade,
// and pass between its nodes and later ones.
type roll struct {
	aliases, byAlias map[consent.Owner]consent.Owner
}

// users draws up the roll on first use.
func (s *Sessions) users(ctx context.Context) (*roll, error) {
	if r := s.roll.Load(); r != nil {
		return r, nil
	}
	r := &roll{aliases: map[consent.Owner]consent.Owner{}, byAlias: map[consent.Owner]consent.Owner{}}
	stamps := map[string]consent.Owner{}
	for _, client := range s.clients {
		for user := range client.Users {
			// The password's salt is not stored, so a stamp is of no use for guessing it.
			stamp := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", client.Name, user, client.PasswordHashes[user]))
			stamps[fmt.Sprintf("%x", stamp)] = consent.Owner{Client: client.Name, User: user}
		}
	}
	first, err := s.agreeOnFirst(ctx, slices.Sorted(maps.Keys(stamps)))
	if err != nil {
		return nil, err
	}
	for stamp, owner := range stamps {
		alias := owner
		if !slices.Contains(first, stamp) {
			alias.User += "\x00" + stamp
		}
		r.aliases[owner], r.byAlias[alias] = alias, owner
	}
	s.roll.Store(r)
	return r, nil
}

func (s *Sessions) agreeOnFirst(ctx context.Context, stamps []string) (first []string, err error) {
	value, err := json.Marshal(stamps)
	if err == nil {
		value, err = s.store.Agree(ctx, firstPasswords, value)
	}
	if err == nil {
		err = json.Unmarshal(value, &first)
	}
	return first, err
}

// EndOtherSessions ends the sessions of users and passwords that have left the config, so that coming back does not revive them.
func (s *Sessions) EndOtherSessions(ctx context.Context) error {
	users, err := s.users(ctx)
	if err != nil {
		return err
	}
	return s.store.EndSessionsExcept(ctx, slices.Collect(maps.Keys(users.byAlias)))
}
