package sessions_test

import (
	"crypto/sha256"
	"net/http"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/sqlite"
	"github.com/consentgate/consentgate/internal/caller/sessions"
)

var acme = &sessions.Client{Name: "acme", Users: map[string]func(string) bool{"alice": func(given string) bool { return given == "right" }}}

func TestASessionLastsAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, err := sqlite.Open(t.Context(), filepath.Join(t.TempDir(), "consents.db"))
		require.NoError(t, err)
		defer store.Close()
		sessions, alice := sessions.New([]*sessions.Client{acme}, store), consent.Owner{Client: "acme", User: "alice"}
		token, sid, err := sessions.Open(t.Context(), alice)
		require.NoError(t, err)
		header := http.Header{"Sid": {sid}, "Authorization": {"bearer " + token}}

		time.Sleep(time.Hour - time.Second)
		owner, refused, err := sessions.Session(t.Context(), acme, header)
		require.NoError(t, err)
		require.Nil(t, refused)
		require.Equal(t, alice, owner)

		time.Sleep(time.Second)
		_, refused, err = sessions.Session(t.Context(), acme, header)
		require.NoError(t, err)
		require.Equal(t, "session_invalid", refused.Code())
	})
}

func TestASessionOfTheFirstReleaseLastsUntilItsPasswordChanges(t *testing.T) {
	store, err := sqlite.Open(t.Context(), filepath.Join(t.TempDir(), "consents.db"))
	require.NoError(t, err)
	defer store.Close()
	alice, token, sid := consent.Owner{Client: "acme", User: "alice"}, sha256.Sum256([]byte("token")), sha256.Sum256([]byte("sid"))
	require.NoError(t, store.PutSession(t.Context(), consent.Session{TokenHash: token[:], SIDHash: sid[:], Owner: alice, ExpiresAt: time.Now().Add(time.Hour)}))
	node := func(hash string) *sessions.Sessions {
		return sessions.New([]*sessions.Client{{Name: "acme", Users: acme.Users, PasswordHashes: map[string]string{"alice": hash}}}, store)
	}
	ownerAt := func(node *sessions.Sessions) consent.Owner {
		owner, _, err := node.Session(t.Context(), acme, http.Header{"Sid": {"sid"}, "Authorization": {"Bearer token"}})
		require.NoError(t, err)
		return owner
	}

	require.NoError(t, node("first").EndOtherSessions(t.Context()))
	require.Zero(t, ownerAt(node("second")), "refused even before it is deleted")
	require.Equal(t, alice, ownerAt(node("first")))
	require.NoError(t, node("second").EndOtherSessions(t.Context()))
	require.Zero(t, ownerAt(node("first")), "nor does it work at a node that has yet to hear of the change")
}

func TestGuessesFromOneAddressDoNotLockOutAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sessions := sessions.New([]*sessions.Client{acme}, nil)
		for range 5 {
			require.Equal(t, "credentials_invalid", sessions.CheckPassword(t.Context(), acme, "alice", "wrong", "192.0.2.1").Code())
		}
		require.Equal(t, "throttled", sessions.CheckPassword(t.Context(), acme, "alice", "right", "192.0.2.1").Code())
		require.Nil(t, sessions.CheckPassword(t.Context(), acme, "alice", "right", "192.0.2.2"))
		require.Equal(t, "credentials_invalid", sessions.CheckPassword(t.Context(), acme, "mallory", "right", "192.0.2.2").Code())
		time.Sleep(13 * time.Second)
		require.Nil(t, sessions.CheckPassword(t.Context(), acme, "alice", "right", "192.0.2.1"))
	})
}

func TestALoginDoesNotWaitBehindAnotherClientsQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := map[string]func(string) bool{"user": func(string) bool { time.Sleep(time.Second); return true }}
		busy, other := &sessions.Client{Name: "busy", Users: slow}, &sessions.Client{Name: "other", Users: slow}
		logins := sessions.New([]*sessions.Client{busy, other}, nil)
		var queued sync.WaitGroup
		defer queued.Wait()
		for range 1000 {
			queued.Go(func() { _ = logins.CheckPassword(t.Context(), busy, "user", "", "192.0.2.1") })
		}
		synctest.Wait()
		start := time.Now()
		require.Nil(t, logins.CheckPassword(t.Context(), other, "user", "", "192.0.2.2"))
		require.LessOrEqual(t, time.Since(start), 2*time.Second)
	})
}

func TestALoginWaitsThirtySecondsAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		busy := &sessions.Client{Name: "busy", Users: map[string]func(string) bool{"user": func(string) bool { time.Sleep(time.Minute); return true }}}
		logins := sessions.New([]*sessions.Client{busy}, nil)
		var queued sync.WaitGroup
		defer queued.Wait()
		for range 1000 {
			queued.Go(func() { _ = logins.CheckPassword(t.Context(), busy, "user", "", "192.0.2.1") })
		}
		synctest.Wait()
		start := time.Now()
		refused := logins.CheckPassword(t.Context(), busy, "user", "", "192.0.2.1")
		require.NotNil(t, refused)
		require.Equal(t, http.StatusServiceUnavailable, refused.Status)
		require.Equal(t, 30*time.Second, time.Since(start))
	})
}
