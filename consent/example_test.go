package consent_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/sqlite"
)

// Each step returns a new version. The clock alone ends a consent, before anything is stored.
func Example() {
	now := time.Date(2030, 1, 1, 9, 0, 0, 0, time.UTC)
	terms := consent.Terms{Permissions: []string{"ReadBalances"}, ExpiresAt: now.AddDate(0, 3, 0)}
	asked := consent.New("c-1", "BANK", "v4.0", consent.Owner{Client: "acme"}, terms, consent.Change{At: now, By: "client:acme"})

	accounts := consent.AccountsOf("account-1")
	granted, err := asked.Authorise("customer-1", accounts, consent.Change{At: now, By: "bank:BANK"})
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(asked.Version, asked.Status)
	fmt.Println(granted.Version, granted.Status)

	_, err = granted.Revoke(consent.Change{At: now.AddDate(1, 0, 0), By: "bank:BANK"})
	fmt.Println(err)
	// Output:
	// 1 AwaitingAuthorisation
	// 2 Authorised
	// cannot revoke a consent that is Expired
}

// Of two changes that follow the same version, a store takes only the first.
func ExampleStore() {
	dir, err := os.MkdirTemp("", "consents")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	ctx := context.Background()
	store, err := sqlite.Open(ctx, filepath.Join(dir, "consents.db"))
	if err != nil {
		log.Panic(err)
	}
	defer store.Close()

	change := consent.Change{At: time.Now(), By: "bank:BANK"}
	asked := consent.New("c-1", "BANK", "v4.0", consent.Owner{Client: "acme"}, consent.Terms{Permissions: []string{"ReadBalances"}}, change)
	// A consent that awaits its customer allows either step.
	revoked, _ := asked.Revoke(change)
	granted, _ := asked.Authorise("customer-1", consent.AccountsOf("account-1"), change)

	fmt.Println(store.Commit(ctx, consent.Commit{Versions: []*consent.Consent{asked, revoked}}))
	err = store.Commit(ctx, consent.Commit{Versions: []*consent.Consent{granted}})
	fmt.Println(errors.Is(err, consent.ErrConflict))
	// Output:
	// <nil>
	// true
}
