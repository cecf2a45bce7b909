package e2e

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestPromise1PlaceholdersShowTheDecidedRequest(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{AIS: mockAnswer(200, `{"Data":{"Transaction":[]}}`)})
	log := filepath.Join(g.Dir, "access.log")
	g.Site = `log {
output file ` + log + `
}
log_append chosen {http.reverse_proxy.upstream.hostport}
vars tenant blue
map {header.X-Consent-Psu} {mapped} {
~(.*) "of ${1}"
}
consentgate
handle {
rewrite /base{uri}
reverse_proxy ` + g.Upstream.URL + ` {
header_up X-Customer {header.X-Consent-Psu}
header_up X-Seen "{mapped}, {vars.tenant}, {consentgate.bank}, [{header.Clientcode}], {http.request.orig_uri}"
}
}`
	g.Start()
	acme := g.Login(tk.Acme, tk.Alice)
	request := acme.Request(http.MethodGet, tk.V31+"/transactions?fromBookingDateTime=2001-01-01", nil)
	request.Header.Set("ConsentId", acme.Consent(basicCreditsOf2024(), "a1"))
	request.Header.Set("X-Consent-Psu", "forged")
	require.Equal(t, http.StatusOK, g.Do(request).Status)

	const narrowed = tk.V31 + "/transactions?fromBookingDateTime=2023-12-31T12:00:00&toBookingDateTime=2024-12-31T14:00:00"
	got := g.Upstream.Last()
	require.Equal(t, "/base"+narrowed, got.URI)
	require.Equal(t, sandbox.Customer, got.Header.Get("X-Customer"))
	require.Equal(t, "of "+sandbox.Customer+", blue, SAMA, [], "+narrowed, got.Header.Get("X-Seen"))
	g.Stop()
	logged, err := os.ReadFile(log)
	require.NoError(t, err)
	require.Contains(t, string(logged), `"chosen":"`+g.Upstream.Listener.Addr().String(), "a log in front sees what the proxy set")
}

func TestPromise1EveryForwardIsRoutedAfresh(t *testing.T) {
	t.Parallel()
	wrong := tk.NewUpstream(t, sandbox.AIS())
	g := tk.New(t, tk.Options{})
	for _, site := range []string{
		"consentgate\n@sama vars {consentgate.bank} SAMA\nhandle @sama {\nreverse_proxy " + g.Upstream.URL + "\n}\nreverse_proxy " + wrong.URL,
		"map {consentgate.bank} {backend} {\nSAMA " + g.Upstream.Listener.Addr().String() + "\n}\nconsentgate\nreverse_proxy {backend}",
		// A block that was used up in front of the guard stays so.
		"route {\nhandle /* {\nconsentgate\n}\nhandle {\nreverse_proxy " + wrong.URL + "\n}\nreverse_proxy " + g.Upstream.URL + "\n}",
	} {
		g.Site = site
		g.Start()
		acme := g.Login(tk.Acme, tk.Alice)
		id := acme.Consent(tk.Terms("ReadAccountsBasic", "ReadStatementsDetail"), sandbox.CurrentAccount)
		answer := acme.Get(tk.V31+sandboxPath(oneUKStatement+"/file", sandbox.CurrentAccount), id)
		require.Contains(t, string(answer.Body), "Date,Description", site)
		require.Zero(t, wrong.Calls(), site)
		g.Stop()
	}
}

func TestAPublicPathSwitchesProtocolOnlyIfTheOperatorSays(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{AIS: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.Header.Get("Upgrade")) })})
	g.App = "routes " + g.WriteFile("routes.yaml", "public: [/health]")
	upgrade := func(protocol string) string {
		request, err := http.NewRequest(http.MethodGet, g.URL+"/health", nil)
		require.NoError(t, err)
		request.Header = http.Header{"Connection": {"Upgrade"}, "Upgrade": {protocol}}
		return string(g.Do(request).Body)
	}
	g.Start()
	require.Equal(t, []string{"", ""}, []string{upgrade("websocket"), upgrade("h2c")})
	g.App += "\npublic_upgrades websocket"
	g.Reload()
	require.Equal(t, []string{"websocket", "", ""}, []string{upgrade("websocket"), upgrade("h2c"), upgrade("websocket, h2c")})
}
