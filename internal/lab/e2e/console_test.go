package e2e

import (
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

var (
	consoleSignIn = "Basic " + base64.StdEncoding.EncodeToString([]byte("nadia:"+tk.Password))
	consoleLooks  = audit.Filter{Kinds: []audit.Kind{audit.KindAccess}, Action: "console"}
)

// consoleExample returns the first code block under a heading of the console's manual.
func consoleExample(t *testing.T, heading string) string {
	t.Helper()
	manual, err := os.ReadFile(filepath.Join(tk.Root(), "docs", "console.md"))
	require.NoError(t, err)
	match := regexp.MustCompile("(?s)# " + heading + "\r?\n.*?```[a-z]+\r?\n(.*?)```").FindSubmatch(manual)
	require.NotNil(t, match, heading)
	return string(match[1])
}

// consoleGateway returns a gateway, not yet started, with a site from the manual, and that site's address.
func consoleGateway(t *testing.T, heading string, options tk.Options) (g *tk.Gateway, site string) {
	t.Helper()
	g, site = tk.New(t, options), "http://"+tk.Address(t)
	g.Env = append(g.Env, "NADIA_HASH="+tk.PasswordHash())
	g.Sites = strings.NewReplacer("console.bank.example", site, "api.bank.example", site, "127.0.0.1:9000", g.Upstream.URL).Replace(consoleExample(t, heading))
	return g, site
}

// consoleAsk posts the form, or with none gets the page. The headers are names and values in turn.
func consoleAsk(t *testing.T, g *tk.Gateway, address string, form url.Values, headers ...string) *svclient.Answer {
	t.Helper()
	method := http.MethodGet
	if form != nil {
		method, headers = http.MethodPost, append(headers, "Content-Type", "application/x-www-form-urlencoded")
	}
	request, err := http.NewRequest(method, address, strings.NewReader(form.Encode()))
	require.NoError(t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	return g.Do(request)
}

func consolePage(t *testing.T, g *tk.Gateway, address string) string {
	t.Helper()
	answer := consoleAsk(t, g, address, nil, "Authorization", consoleSignIn)
	require.Equal(t, http.StatusOK, answer.Status, answer)
	return string(answer.Body)
}

func TestConsoleBehindBasicAuth(t *testing.T) {
	t.Parallel()
	g, site := consoleGateway(t, "With passwords", tk.Options{App: "time_zone Asia/Riyadh"})
	g.Start()
	require.Equal(t, http.StatusUnauthorized, consoleAsk(t, g, site, nil).Status)
	require.Contains(t, consolePage(t, g, site), "Asia/Riyadh")

	g.Reload()
	answer := consoleAsk(t, g, site+"/policies", nil, "Authorization", consoleSignIn)
	require.Equal(t, http.StatusOK, answer.Status, answer)
	g.Kill()
	look := g.Record(answer)
	require.Equal(t, []any{audit.KindAccess, "console", "console:nadia", "/policies", "127.0.0.1"},
		[]any{look.Kind, look.Action, look.Actor, look.Request.Route, look.Request.Source})
	require.Contains(t, g.MustRun(strings.Fields(consoleExample(t, "Who looked"))[1:]...), answer.AuditID())
}

func TestConsoleBehindForwardAuth(t *testing.T) {
	t.Parallel()
	signOn := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.Header.Get("Cookie") {
		case "session=omar":
			w.Header().Set("Remote-User", "omar@bank.example")
		case "session=nameless":
		default:
			http.Error(w, "Sign in first.", http.StatusUnauthorized)
		}
	}))
	t.Cleanup(signOn.Close)
	g, site := consoleGateway(t, "With single sign-on", tk.Options{})
	g.Sites = strings.Replace(g.Sites, "127.0.0.1:9091", signOn.URL, 1)
	documented := g.Sites
	g.Start()
	ask := func(session string) *svclient.Answer {
		return consoleAsk(t, g, site, nil, "Cookie", "session="+session, "Remote-User", "someone-else")
	}
	require.Equal(t, "console:omar@bank.example", g.Record(ask("omar")).Actor)
	require.Equal(t, http.StatusUnauthorized, ask("unknown").Status)
	require.Equal(t, http.StatusForbidden, ask("nameless").Status)
	posted := consoleAsk(t, g, site+"/search", url.Values{"client": {"acme"}}, "Cookie", "session=omar")
	require.Equal(t, "search?client=acme", posted.Header.Get("Location"), "the form survives the sign-on request")

	for slip, sites := range map[string]string{
		"forward_auth is missing":       regexp.MustCompile(`(?s)forward_auth .*?}`).ReplaceAllString(documented, ""),
		"forward_auth does not match":   strings.Replace(documented, "forward_auth ", "forward_auth /elsewhere ", 1),
		"user_header is missing":        strings.Replace(documented, "user_header Remote-User", "", 1),
		"there is no sign-in of a kind": site + " {\nconsentgate_console\n}",
	} {
		g.Sites = sites
		g.Reload()
		answer := ask("omar")
		require.Equal(t, http.StatusForbidden, answer.Status, slip)
		require.Equal(t, []string{"not_signed_in"}, g.Record(answer).Reasons, slip)
	}
	for _, look := range g.Records(consoleLooks) {
		require.NotContains(t, look.Actor, "someone-else")
	}
}

func TestConsoleUnderAPathKeepsIdsOutOfAddressesLogsAndTheTrail(t *testing.T) {
	t.Parallel()
	g, site := consoleGateway(t, "Under a path", tk.Options{})
	g.Sites = strings.Replace(g.Sites, "{", "{\nlog {\noutput file unfiltered.log\n}", 1)
	g.Start()
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)
	acme.URL = site
	read := acme.Get(tk.V40+"/accounts", id)
	require.Equal(t, http.StatusOK, read.Status, "the API shares the site")
	require.Equal(t, "./console/", consoleAsk(t, g, site+"/console", nil, "Authorization", consoleSignIn).Header.Get("Location"))

	seen := consolePage(t, g, site+"/console/consent?id="+id)
	for page, form := range map[string]url.Values{
		"search": {"customer": {sandbox.Customer}, "account": {sandbox.CurrentAccount}}, "find": {"id": {sandbox.Customer}},
	} {
		to := consoleAsk(t, g, site+"/console/"+page, form, "Authorization", consoleSignIn).Header.Get("Location")
		results := consolePage(t, g, site+"/console/"+to)
		require.Contains(t, results, map[string]string{"search": read.AuditID(), "find": id}[page])
		seen += to + results
	}
	g.Stop()
	log, err := os.ReadFile(filepath.Join(g.Dir, "unfiltered.log"))
	require.NoError(t, err)
	require.Contains(t, string(log), "handled request")
	for _, record := range g.Records(audit.Filter{}) {
		stored, err := record.MarshalBinary()
		require.NoError(t, err)
		seen += string(stored)
	}
	for _, secret := range []string{sandbox.Customer, sandbox.CurrentAccount} {
		require.NotContains(t, seen+string(log)+g.ServerLog(), secret)
	}
}

func TestConsoleShowsEveryNode(t *testing.T) {
	t.Parallel()
	database := pgtest.URL(t)
	const shared = "\naudit {\npseudonym_key a-pseudonym-key-that-both-nodes-share\n}"
	g, site := consoleGateway(t, "With passwords", tk.Options{Postgres: database, App: "node east" + shared})
	g.Start()
	west := tk.Start(t, tk.Options{Postgres: database, App: "node west" + shared})
	acme := west.Login(tk.Acme, tk.Alice)
	id := acme.Consent(tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)
	refused := acme.Get(tk.V40+"/balances", id)

	tk.Eventually(t, "the other node's call", func() bool {
		return strings.Contains(consolePage(t, g, site+"/consent?id="+id), refused.AuditID())
	})
	require.Contains(t, consolePage(t, g, site+"/record?id="+refused.AuditID()), "consentgate/access/permissions.rego")
	require.Contains(t, consolePage(t, g, site), ">west<")
	require.Contains(t, consolePage(t, g, site+"/policies"), "max_consent_days")
	g.MustRun("audit", "verify", g.WriteFile("evidence.jsonl", consolePage(t, g, site+"/evidence?id="+id)))
}
