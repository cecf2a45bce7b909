package e2e

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestEachOfTheFiveHeadersIsChecked(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme, second, rival := g.Login(tk.Acme, tk.Alice), g.Login(tk.Acme, tk.Alice), g.Login(tk.Rival, tk.Rita)
	body := []byte(editedCreate())
	send := func(change func(http.Header)) (reason, message string) {
		request := acme.Request(http.MethodPost, singleview.Create.Path, body)
		change(request.Header)
		answer := g.Do(request)
		requireRefused(t, g, answer, http.StatusUnauthorized, answer.Reason())
		return answer.Reason(), answer.Get("message").Str
	}
	for name, wrong := range map[string]string{
		"clientId": "credentials_invalid", "clientCode": "credentials_invalid", "signature": "signature_invalid",
		"sid": "session_invalid", "Authorization": "session_invalid",
	} {
		reason, message := send(func(h http.Header) { h.Del(name) })
		require.Equal(t, "credentials_missing", reason)
		require.Contains(t, message, name)
		reason, _ = send(func(h http.Header) { h.Set(name, h.Get(name)+"00") })
		require.Equal(t, wrong, reason, name)
		reason, _ = send(func(h http.Header) { h.Add(name, h.Get(name)) })
		require.Equal(t, "credentials_invalid", reason, name)
	}
	reason, _ := send(func(h http.Header) { h.Set("sid", second.SID) })
	require.Equal(t, "session_invalid", reason, "the sid of another session")
	reason, _ = send(func(h http.Header) { h.Set("sid", rival.SID); h.Set("Authorization", "Bearer "+rival.Token) })
	require.Equal(t, "session_invalid", reason, "the session of another client")
	require.Empty(t, g.Records(audit.Filter{Kinds: []audit.Kind{audit.KindConsent}}))
}

func TestASessionOutlivesARestartButNotItsUser(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	alice, amir := g.Login(tk.Acme, tk.Alice), g.Login(tk.Acme, tk.Amir)
	g.Stop()
	database, err := os.ReadFile(filepath.Join(g.DataDir, "consents.db"))
	require.NoError(t, err)
	require.Contains(t, string(database), tk.Amir)
	require.NotContains(t, string(database), amir.Token)
	require.NotContains(t, string(database), amir.SID)

	g.Start()
	require.Equal(t, "consent_missing", amir.Get(currentBalances, "").Reason())
	g.Edit = func(caddyfile string) string { return strings.Replace(caddyfile, "user amir", "user someone", 1) }
	g.Reload()
	require.Equal(t, "session_invalid", amir.Get(currentBalances, "").Reason())
	g.Edit = nil
	g.Reload()
	require.Equal(t, "session_invalid", amir.Get(currentBalances, "").Reason(), "coming back revives nothing")
	require.Equal(t, "consent_missing", alice.Get(currentBalances, "").Reason())
}

func TestASessionEndsWithItsPassword(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	other := strings.TrimSpace(g.MustRun("hash-password", "--bcrypt-cost", "4", "--plaintext", "another"))
	alice := g.Login(tk.Acme, tk.Alice)
	for _, apply := range []func(){g.Reload, func() { g.Stop(); g.Start() }} {
		before := g.Login(tk.Acme, tk.Amir)
		id := before.Consent(balanceTerms(), sandbox.CurrentAccount)
		g.Edit = func(caddyfile string) string {
			return strings.Replace(caddyfile, "user amir "+tk.PasswordHash(), "user amir "+other, 1)
		}
		apply()
		require.Equal(t, "session_invalid", before.Get(currentBalances, id).Reason())

		after := g.NewCaller(tk.Acme, tk.Amir)
		after.Password = "another"
		require.NoError(t, after.Login(t.Context()))
		apply()
		require.Equal(t, http.StatusOK, after.Get(currentBalances, id).Status, "the user keeps their consents")

		g.Edit = nil
		apply()
		require.Equal(t, "session_invalid", after.Get(currentBalances, id).Reason())
		require.Equal(t, "session_invalid", before.Get(currentBalances, id).Reason(), "changing it back revives nothing")
	}
	require.Equal(t, "consent_missing", alice.Get(currentBalances, "").Reason())
}

func TestPasswordGuessesAreThrottled(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	guesser := g.NewCaller(tk.Acme, tk.Alice)
	guesser.Password = "a guess"
	var statuses []int
	for range 10 {
		statuses = append(statuses, guesser.Send(singleview.LoginPath, guesser.LoginBody()).Status)
	}
	require.Equal(t, []int{401, 401, 401, 401, 401}, statuses[:5])
	require.Contains(t, statuses, http.StatusTooManyRequests)
	g.Login(tk.Acme, tk.Amir)

	logins := g.Records(audit.Filter{Kinds: []audit.Kind{audit.KindLogin}})
	require.Len(t, logins, 11)
	require.Equal(t, []any{tk.Acme, tk.Alice, audit.Deny, "127.0.0.1"}, []any{logins[0].Client, logins[0].User, logins[0].Outcome, logins[0].Request.Source})
	require.Equal(t, []any{tk.Amir, audit.Allow}, []any{logins[10].User, logins[10].Outcome})
}

func TestAFloodOfStrangersIsCountedAndLocksNobodyOut(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	stranger := g.NewCaller(tk.Acme, tk.Alice)
	stranger.Code = "a guess"
	const flood = 600
	throttled := 0
	for range flood {
		if answer := stranger.Send(singleview.LoginPath, stranger.LoginBody()); answer.Status == http.StatusTooManyRequests {
			require.NotEmpty(t, answer.Header.Get("Retry-After"))
			throttled++
		}
	}
	require.Greater(t, throttled, flood/4)
	recorded := flood - throttled

	acme := g.NewCaller(tk.Acme, tk.Alice)
	require.NoError(t, acme.Login(context.Background()))
	require.Equal(t, http.StatusOK, acme.Get(currentBalances, acme.Consent(balanceTerms(), sandbox.CurrentAccount)).Status)
	requireRefused(t, g, acme.Get("/nowhere", ""), http.StatusNotFound, "route_unknown")
	acme.SID = "stale"
	expired := g.Issuer.Mint(sandbox.Grant{Client: "fintech", Lifetime: -time.Hour})
	for range 10 {
		requireRefused(t, g, acme.Get(currentBalances, ""), http.StatusUnauthorized, "session_invalid")
		answer := g.Bearer(expired, http.MethodGet, g.URL+currentBalances, "")
		require.Equal(t, "token_expired", answer.Reason())
		if answer.AuditID() == "" {
			throttled++
		}
	}

	g.Stop()
	counted := 0
	for _, summary := range g.Records(audit.Filter{Kinds: []audit.Kind{audit.KindSummary}}) {
		counted += summary.Count
	}
	require.Equal(t, throttled, counted)
	require.Len(t, g.Records(audit.Filter{Reason: "credentials_invalid"}), recorded)
}

func TestAnArgon2idHashWorksAsAPassword(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	g.Client = "user nadia " + g.MustRun("hash-password", "--algorithm", "argon2id", "--plaintext", tk.Password)
	g.Start()
	nadia := g.Login(tk.Acme, "nadia")
	nadia.Password = "a guess"
	requireRefused(t, g, nadia.Send(singleview.LoginPath, nadia.LoginBody()), http.StatusUnauthorized, "credentials_invalid")
}
