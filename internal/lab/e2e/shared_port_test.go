package e2e

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// Each of two gateways on a port would get some of the calls, and know nothing of the other's revocations.
func TestASecondGatewayCannotShareAPort(t *testing.T) {
	t.Parallel()
	first := tk.Start(t, tk.Options{})
	for name, share := range map[string]func(g *tk.Gateway){
		"the clients' port": func(g *tk.Gateway) { g.URL = first.URL },
		"the admin port":    func(g *tk.Gateway) { g.Admin = first.Admin },
	} {
		second := tk.New(t, tk.Options{})
		share(second)
		require.ErrorContains(t, second.TryStart(), "another server already listens on 127.0.0.1:", name)
		require.NoDirExists(t, second.DataDir)
		second.MustRun("validate")
	}
	first.Reload()
}

func TestAPlainReloadReadsAReplacedSecret(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	g.App = "bank FILED {\napi_key {file.key}\n}"
	g.WriteFile("key", "the-key-that-leaked")
	g.Start()
	g.WriteFile("key", "the-key-that-replaces-it")
	g.MustRun("reload")
	g.HTTP.CloseIdleConnections()
	status := func(key string) int { return g.Bearer(key, http.MethodGet, g.BankURL+"/consents?psu=p", "").Status }
	require.Equal(t, []int{401, 200}, []int{status("the-key-that-leaked"), status("the-key-that-replaces-it")})
}
