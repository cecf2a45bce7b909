package e2e

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestTheUpstreamGetsOurHeadersAndNoCredentials(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount, sandbox.SavingsAccount)
	body := acme.Body(svclient.Balances, svclient.Item{Bank: tk.Bank, ConsentID: id, Account: sandbox.CurrentAccount})
	request := acme.Request(http.MethodPost, svclient.Balances.Path, body)
	for name, value := range map[string]string{
		"X-Consent-Id": "forged", "X-Consent-Psu": "forged", "X-Consent-Admin": "forged", "X-HTTP-Method-Override": "DELETE",
		"Connection": "X-Consent-Id, x-consent-accounts, X-Consent-Client", "X-Custom": "kept",
	} {
		request.Header.Set(name, value)
	}
	require.Equal(t, http.StatusOK, g.Do(request).Status)

	got := g.Upstream.Last()
	require.Equal(t, string(body), string(got.Body))
	for name, want := range map[string]string{"X-Consent-Id": id, "X-Consent-Client": tk.Acme, "X-Consent-Psu": sandbox.Customer, "X-Custom": "kept"} {
		require.Equal(t, []string{want}, got.Header[name], name)
	}
	require.ElementsMatch(t, []string{sandbox.CurrentAccount, sandbox.SavingsAccount}, strings.Split(got.Header.Get("X-Consent-Accounts"), ","))
	for _, name := range []string{"clientId", "clientCode", "signature", "sid", "Authorization", "X-Consent-Admin", "X-HTTP-Method-Override"} {
		require.Empty(t, got.Header.Values(name), name)
	}
}

func TestATraceIsKeptWhetherOrNotItIsSampled(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	const trace, parent = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"
	for _, flags := range []string{"01", "00"} {
		request := acme.Request(http.MethodGet, currentBalances, nil)
		request.Header.Set("ConsentId", id)
		request.Header.Set("traceparent", "00-"+trace+"-"+parent+"-"+flags)
		request.Header.Set("tracestate", "vendor=1")
		record := g.Record(g.Do(request))
		require.Equal(t, []string{trace, parent}, []string{record.TraceID, record.ParentSpanID})
		require.Equal(t, "00-"+trace+"-"+record.ID[12:]+"-01", g.Upstream.Last().Header.Get("traceparent"))
		require.Equal(t, "vendor=1", g.Upstream.Last().Header.Get("tracestate"))
	}
	untraced := g.Record(acme.Get(currentBalances, id))
	require.Contains(t, g.Upstream.Last().Header.Get("traceparent"), untraced.TraceID)
}

func TestNoSecretOrIDReachesTheTrailOrALog(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{Global: "debug"})
	g.Site = "log\nconsentgate\nreverse_proxy " + g.Upstream.URL
	g.Start()
	acme := g.Login(tk.Acme, tk.Alice)
	_, token := g.TokenConsent("fintech", tk.V31, balanceTerms(), sandbox.CurrentAccount)
	require.Contains(t, string(g.Bearer(token, http.MethodGet, g.URL+currentBalances, "").Body), sandbox.CurrentAccount, "the answer is intact")
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	require.Contains(t, string(acme.Get(currentBalances, id).Body), sandbox.CurrentAccount)
	acme.Get(tk.V31+"/accounts/"+sandbox.SavingsAccount+"/balances", id)
	acme.Get(currentBalances+"/nowhere?account="+sandbox.CurrentAccount, id)
	acme.Get(tk.V31+"/accounts//"+sandbox.CurrentAccount, id)
	g.AsBank(http.MethodGet, "/consents?psu="+sandbox.Customer, "")
	g.Upstream.Serve(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", "100")
		_, _ = w.Write([]byte("{"))
	})
	require.Equal(t, "upstream_failed", acme.Get(currentBalances, id).Reason())
	g.Upstream.Close()
	require.Equal(t, http.StatusBadGateway, acme.Get(currentBalances, id).Status)
	g.Stop()

	log, trail := g.ServerLog(), strings.Join(slices.Collect(maps.Values(filesUnder(t, g.DataDir+"/audit"))), "")
	require.Contains(t, log, "/accounts/{AccountId}/balances")
	require.Contains(t, trail, id)
	for _, secret := range []string{
		sandbox.CurrentAccount, sandbox.SavingsAccount, sandbox.Customer, token, acme.Token, acme.SID, acme.Code, acme.SignatureKey,
		acme.Header(nil).Get("signature"), tk.Password, tk.BankKey(tk.Bank),
	} {
		require.NotContains(t, log, secret)
		require.NotContains(t, trail, secret)
	}
}

func TestAFileIsLookedUpEvenWithoutAWindow(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	created := g.Bearer(g.Token("fintech", ""), http.MethodPost, g.URL+tk.V31+ukConsents,
		`{"Data":{"Permissions":["ReadAccountsBasic","ReadStatementsDetail"]},"Risk":{}}`)
	id := created.Get("Data.ConsentId").Str
	g.Authorise(id, "a1")
	for lookup, want := range map[string]int{"a1": 200, "a2": 403, "not offered": 200, "broken": 500} {
		g.Upstream.Serve(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			switch {
			case strings.HasSuffix(r.URL.Path, "/file"):
				_, _ = w.Write([]byte("the file"))
			case lookup == "not offered":
				w.WriteHeader(http.StatusNotFound)
			case lookup == "broken":
				w.WriteHeader(http.StatusInternalServerError)
			default:
				_, _ = w.Write([]byte(`{"Data":{"Statement":[{"AccountId":"` + lookup + `","StatementId":"s1"}]}}`))
			}
		})
		answer := g.Bearer(g.Token("fintech", id), http.MethodGet, g.URL+tk.V31+"/accounts/a1/statements/s1/file", "")
		require.Equal(t, []any{want, want == 200}, []any{answer.Status, string(answer.Body) == "the file"}, lookup)
	}
}

func TestAQueryOrLinkThatCouldMisleadIsRefused(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	for _, query := range []string{"?a=1;b=2", "?a=%zz"} {
		requireRefused(t, g, acme.Get(currentBalances+query, id), http.StatusBadRequest, "field_invalid")
	}
	require.Zero(t, g.Upstream.Calls())
	g.Upstream.ServeJSON(`{"Data":{"Balance":[]},"Links":{"Next":"https://upstream.example/accounts/a2/balances"}}`)
	require.Equal(t, "answer_uncheckable", acme.Get(currentBalances, id).Reason())
}

func TestManyLargeAnswersAtOnceTakeTurns(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{App: "max_answer_size 3MiB"})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), "a1")
	kept := `{"AccountId":"a1","Note":"` + strings.Repeat("x", 2500_000) + `"}`
	g.Upstream.ServeJSON(`{"Data":{"Balance":[` + kept + `,{"AccountId":"a2"}]}}`)
	var callers sync.WaitGroup
	for range 10 {
		callers.Go(func() {
			answer, err := acme.Read(context.Background(), tk.V31+"/balances", id)
			if assert.NoError(t, err) {
				assert.True(t, string(answer.Body) == `{"Data":{"Balance":[`+kept+`]}}`, "%.200s", answer)
			}
		})
	}
	callers.Wait()
}

func TestAPublicPathIsNoWayToAGuardedOne(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{App: "routes routes.yaml"})
	g.WriteFile("routes.yaml", `{version: 1, public: [/health], apis: [{name: cards, prefix: /cards}], routes: [{name: one, path: /one, resource: balances,
  request: {account: {header: X-Account}}, answer: {records: items, record: {account: card}}}]}`)
	g.Start()
	request := g.NewCaller(tk.Acme, tk.Alice).Request(http.MethodGet, "/health", nil)
	names := []string{"X-Original-URL", "X-Rewrite-URL", "X-HTTP-Method-Override", "X-Consent-Accounts", "clientCode"}
	for _, name := range names {
		request.Header.Set(name, currentBalances)
	}
	g.Do(request)
	require.Equal(t, "/health", g.Upstream.Last().URI)
	for _, name := range names {
		require.Empty(t, g.Upstream.Last().Header.Values(name), name)
	}
	require.Contains(t, g.ServerLog(), "X-Account delete", "start-up warns of the header that holds account ids")
}

func TestOnlyListedUpstreamHeadersAreReleased(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{App: "pass_headers x-served-by"})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	g.Upstream.Serve(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Served-By", "core-1")
		w.Header().Set("X-Total-Count", "4")
		sandbox.AIS().ServeHTTP(w, r)
	})
	header := acme.Get(currentBalances, id).Header
	require.Equal(t, []string{"core-1", ""}, []string{header.Get("X-Served-By"), header.Get("X-Total-Count")})
}

func TestOnlyJSONIsAskedOfTheUpstream(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	request := acme.Request(http.MethodGet, currentBalances, nil)
	request.Header.Set("ConsentId", acme.Consent(balanceTerms(), sandbox.CurrentAccount))
	request.Header.Set("Accept", "application/jose+jwe")
	requireRefused(t, g, g.Do(request), http.StatusNotAcceptable, "not_acceptable")
	require.Zero(t, g.Upstream.Calls())

	request.Header.Set("Accept", "application/jose+jwe, application/json;q=0.5")
	require.Equal(t, http.StatusOK, g.Do(request).Status)
	require.Equal(t, "application/json", g.Upstream.Last().Header.Get("Accept"))
}

func TestAnUpstreams401DoesNotSendASingleviewCallerToLogIn(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	g.Upstream.Serve(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) })
	answer := acme.Get(currentBalances, id)
	require.Equal(t, []any{502, "upstream_error", 401}, []any{answer.Status, answer.Reason(), g.Record(answer).UpstreamStatus})
}
