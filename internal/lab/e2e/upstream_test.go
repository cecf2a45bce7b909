package e2e

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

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

func TestAPublicPathIsNoWayToAGuardedOne(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{App: "routes routes.yaml"})
	g.WriteFile("routes.yaml", `{version: 1, public: [/health], apis: [{name: cards, prefix: /cards}], routes: [{name: one, path: /one, resource: balances,
  request: {account: {header: X-Account}}, answer: {records: items, record: {account: card, basic: [sum]}}}]}`)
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
}
