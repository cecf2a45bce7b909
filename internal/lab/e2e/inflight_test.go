package e2e

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

const (
	twoBalances  = `{"Data":{"Balance":[{"AccountId":"a1"},{"AccountId":"a2"}]}}`
	fileOfA1     = tk.V31 + "/accounts/a1/statements/s1/file"
	statementOne = `{"Data":{"Statement":[{"AccountId":"a1","StatementId":"s1","StartDateTime":"2024-02-01T00:00:00Z","EndDateTime":"2024-02-28T00:00:00Z"}]}}`
)

// during makes a read whose upstream does nothing until meanwhile has returned.
func during(g *tk.Gateway, upstream http.HandlerFunc, read func() *svclient.Answer, meanwhile func()) *svclient.Answer {
	arrived, proceed, answer := make(chan struct{}, 8), make(chan struct{}), make(chan *svclient.Answer, 1)
	g.Upstream.Serve(func(w http.ResponseWriter, r *http.Request) {
		arrived <- struct{}{}
		<-proceed
		upstream(w, r)
	})
	go func() { answer <- read() }()
	select {
	case <-arrived:
	case early := <-answer:
		return early
	}
	meanwhile()
	close(proceed)
	return <-answer
}

func revokeAsBank(t *testing.T, g *tk.Gateway, id string) {
	require.Equal(t, http.StatusOK, g.AsBank(http.MethodPost, "/consents/"+id+"/revoke", `{"reason":"asked"}`).Status)
}

func TestPromise3HoldsForCallsInFlight(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme, terms := g.Login(tk.Acme, tk.Alice), tk.Terms("ReadAccountsBasic", "ReadBalances", "ReadStatementsDetail")
	read := func(path, id string) func() *svclient.Answer {
		return func() *svclient.Answer { return acme.Get(path, id) }
	}

	t.Run("an answer does not begin after a revocation or a delete", func(t *testing.T) {
		for _, upstream := range []http.HandlerFunc{mockAnswer(200, twoBalances), mockAnswer(400, `{"Errors":[{"ErrorCode":"a1 is overdrawn"}]}`)} {
			id := acme.Consent(terms, "a1")
			answer := during(g, upstream, read(tk.V31+"/balances", id), func() { revokeAsBank(t, g, id) })
			require.Zero(t, requireRefused(t, g, answer, http.StatusForbidden, "consent_revoked").Released)
			require.NotContains(t, string(answer.Body), `a1 `)
		}
		id := acme.Consent(terms, "a1")
		answer := during(g, mockAnswer(200, twoBalances), read(tk.V31+"/balances", id), func() {
			acme.Batch(singleview.Delete, svclient.Item{Bank: tk.Bank, ConsentID: id})
		})
		requireRefused(t, g, answer, http.StatusForbidden, "consent_revoked")
	})
	t.Run("nor after the expiry", func(t *testing.T) {
		brief := terms
		brief.ExpiresAt = time.Now().Add(4 * time.Second)
		answer := during(g, mockAnswer(200, twoBalances), read(tk.V31+"/balances", acme.Consent(brief, "a1")), func() { time.Sleep(time.Until(brief.ExpiresAt)) })
		requireRefused(t, g, answer, http.StatusForbidden, "consent_expired")
	})
	t.Run("a file is not asked for once its look-up has outlived the consent", func(t *testing.T) {
		id, before := acme.Consent(terms, "a1"), g.Upstream.Calls()
		answer := during(g, mockAnswer(200, statementOne), read(fileOfA1, id), func() { revokeAsBank(t, g, id) })
		requireRefused(t, g, answer, http.StatusForbidden, "consent_revoked")
		require.Equal(t, before+1, g.Upstream.Calls())
	})
	t.Run("an account that is dropped leaves the answer, and the others stay", func(t *testing.T) {
		id := acme.Consent(terms, "a1", "a2")
		answer := during(g, mockAnswer(200, twoBalances), read(tk.V31+"/balances", id), func() { g.Authorise(id, "a1") })
		require.Equal(t, `{"Data":{"Balance":[{"AccountId":"a1"}]}}`, string(answer.Body))
		require.Equal(t, 3, g.Record(answer).ConsentVersion)
		answer = during(g, mockAnswer(200, twoBalances), read(tk.V31+"/accounts/a1/balances", id), func() { g.Authorise(id, "a2") })
		requireRefused(t, g, answer, http.StatusForbidden, "account_not_covered")
	})
	t.Run("a change that narrows nothing fails nothing", func(t *testing.T) {
		id := acme.Consent(terms, "a1")
		var changed time.Time
		answer := during(g, mockAnswer(200, twoBalances), read(tk.V31+"/accounts/a1/balances", id), func() {
			acme.Batch(singleview.Refresh, svclient.Item{Bank: tk.Bank, ConsentID: id})
			g.Authorise(id, "a1", "a2")
			time.Sleep(400 * time.Millisecond)
			changed = time.Now()
		})
		require.Equal(t, http.StatusOK, answer.Status, answer)
		require.True(t, g.Record(answer).End.After(changed), "the record says when the answer left")
		require.Contains(t, g.MustRun("audit", "query", "--data-dir", g.DataDir, "--consent", id, "--format", "json"), `"answered_at":"20`)
	})
	g.MustRun("policy", "replay", g.PolicyDir, "--data-dir", g.DataDir, "--since", "2000-01-01", "--fail-on-change")
}

func TestPromise3StopsADownload(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme, terms := g.Login(tk.Acme, tk.Alice), tk.Terms("ReadAccountsBasic", "ReadBalances", "ReadStatementsDetail")
	large := `{"Data":{"Balance":[{"AccountId":"a1","Type":"` + strings.Repeat("x", 30<<20) + `"}]}}`
	for name, c := range map[string]struct {
		path string
		file func(w http.ResponseWriter, revoked <-chan struct{}, gone <-chan struct{})
	}{
		"that goes on": {fileOfA1, func(w http.ResponseWriter, revoked, _ <-chan struct{}) {
			<-revoked
			_, _ = io.WriteString(w, strings.Repeat("secret", 10_000))
		}},
		"whose upstream has stalled": {fileOfA1, func(_ http.ResponseWriter, _, gone <-chan struct{}) { <-gone }},
		"whose client has stalled":   {path: tk.V31 + "/balances"},
	} {
		t.Run(name, func(t *testing.T) {
			id, revoked := acme.Consent(terms, "a1"), make(chan struct{})
			g.Upstream.Serve(func(w http.ResponseWriter, r *http.Request) {
				switch {
				case c.file == nil:
					mockAnswer(200, large)(w, r)
				case r.URL.Path == fileOfA1:
					_, _ = io.WriteString(w, strings.Repeat("early", 2000))
					w.(http.Flusher).Flush()
					c.file(w, revoked, r.Context().Done())
				default:
					mockAnswer(200, statementOne)(w, r)
				}
			})
			request := acme.Request(http.MethodGet, c.path, nil)
			request.Header.Set("ConsentId", id)
			response, err := g.HTTP.Do(request)
			require.NoError(t, err)
			defer response.Body.Close()
			require.Equal(t, http.StatusOK, response.StatusCode)
			revokeAsBank(t, g, id)
			close(revoked)

			var stops []*audit.Record
			tk.Eventually(t, "the record of the stop", func() bool {
				stops = g.Records(audit.Filter{ConsentID: id, Action: "stop"})
				return stops != nil
			})
			require.Equal(t, []any{response.Header.Get("X-Audit-Id"), audit.Deny, []string{"consent_revoked"}}, []any{stops[0].Call, stops[0].Outcome, stops[0].Reasons})
			body, err := io.ReadAll(response.Body)
			require.True(t, err != nil && !errors.Is(err, context.DeadlineExceeded), "the connection is broken: %v", err)
			require.NotContains(t, string(body), "secret")
		})
	}
}
