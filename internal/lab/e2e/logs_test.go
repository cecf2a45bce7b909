package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// Caddy sets its apps up in any order, and a handler in front of ours has its logger before we are asked anything.
// So each config is loaded several times.
func TestPromise2EveryLogIsFilteredUnasked(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		global, site string
		asJSON       bool
	}{
		"no log at all":      {},
		"a plain log":        {site: "log"},
		"debug":              {global: "debug\nservers {\nlog_credentials\n}", site: "log"},
		"debug, from JSON":   {global: "debug", site: "log", asJSON: true},
		"a file for people":  {site: "log {\noutput file own.log\nformat console\nsampling {\nfirst 1000\n}\n}"},
		"a filter of theirs": {site: "log {\noutput file own.log\nformat filter {\nrequest>host delete\n}\n}"},
		"our old format":     {site: "log {\noutput file own.log\nformat consentgate {\nwrap console\n}\n}"},
		"a log of one module": {
			global: "log proxy {\noutput file own.log\nlevel debug\ninclude http.handlers.reverse_proxy\n}",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := tk.New(t, tk.Options{Global: c.global})
			signIn := tk.NewUpstream(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Remote-User", sandbox.Customer)
			}))
			g.Site = fmt.Sprintf(`%s
				uri strip_prefix /edge
				@fail header X-Fail yes
				forward_auth @fail %s {
					uri /
				}
				forward_auth /open-banking/* %s {
					uri /
					copy_headers Remote-User
				}
				consentgate
				reverse_proxy %s {
					header_up X-Upstream-Key the-upstreams-own-secret
				}`, c.site, tk.Address(t), signIn.URL, g.Upstream.URL)
			config := g.WriteFile("Caddyfile", g.Caddyfile())
			if c.asJSON {
				config = g.WriteFile("caddy.json", g.MustRun("adapt"))
			}
			require.NoError(t, g.StartWith("run", "--config", config))
			acme := g.Login(tk.Acme, tk.Alice)
			id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
			for range 4 {
				g.HTTP.CloseIdleConnections()
				require.Equal(t, http.StatusOK, acme.Get("/edge"+currentBalances, id).Status)
				require.Equal(t, http.StatusOK, acme.Get(currentBalances, id).Status)
				failing := acme.Request(http.MethodGet, currentBalances+"?psu="+sandbox.Customer, nil)
				failing.Header.Set("X-Fail", "yes")
				failing.Header.Set("PSU-ID", sandbox.Customer)
				require.Equal(t, http.StatusBadGateway, g.Do(failing).Status)
				g.MustRun("reload", "--force", "--config", config)
			}
			g.Stop()

			own, _ := os.ReadFile(filepath.Join(g.Dir, "own.log"))
			require.Contains(t, g.ServerLog(), "/accounts/{AccountId}/balances", "the error log")
			if len(own) > 0 {
				require.Contains(t, string(own), "/accounts/{AccountId}/balances")
				require.Contains(t, string(own), id, "a consent's id leads to its records")
			}
			for _, secret := range []string{
				sandbox.CurrentAccount, sandbox.Customer, acme.Token, acme.SID, acme.Code,
				acme.Header(nil).Get("signature"), "the-upstreams-own-secret",
			} {
				require.NotContains(t, g.ServerLog()+string(own), secret)
			}
		})
	}
}
