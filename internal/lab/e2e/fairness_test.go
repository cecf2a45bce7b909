package e2e

import (
	"context"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestStalledDownloadsLeaveRoomForAnotherClient(t *testing.T) {
	t.Parallel()
	large := `{"Data":{"Balance":[{"AccountId":"a1","Type":"` + strings.Repeat("x", 15<<20) + `"}]}}`
	g := tk.Start(t, tk.Options{App: "max_answer_size 16MiB", AIS: mockAnswer(200, large)})
	acme, rival := g.Login(tk.Acme, tk.Alice), g.Login(tk.Rival, tk.Rita)
	id := acme.Consent(balanceTerms(), "a1")
	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	for range 3 {
		request := acme.Request(http.MethodGet, tk.V31+"/balances", nil).WithContext(ctx)
		request.Header.Set("ConsentId", id)
		go g.HTTP.Do(request) //nolint:errcheck // it is never read
	}
	tk.Eventually(t, "the downloads", func() bool {
		return g.Upstream.Calls() == 3 && g.Records(audit.Filter{ConsentID: id, Action: "read"}) != nil
	})
	require.Len(t, rival.Get(tk.V31+"/balances", rival.Consent(balanceTerms(), "a1")).Body, len(large))

	// The two that waited for room got no 503, so their records must not say that they did.
	hangUp()
	tk.Eventually(t, "the records of the calls that waited", func() bool { return len(g.Records(audit.Filter{ConsentID: id, Action: "read"})) == 3 })
	require.Empty(t, g.Records(audit.Filter{Reason: "overloaded"}))
}

func TestTheHeaviestClientIsShedFirst(t *testing.T) {
	t.Parallel()
	proceed := make(chan struct{})
	g := tk.Start(t, tk.Options{App: "max_calls_in_flight 4", AIS: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Consent-Client") == tk.Acme {
			<-proceed
		}
		mockAnswer(200, twoBalances)(w, r)
	})})
	acme, rival := g.Login(tk.Acme, tk.Alice), g.Login(tk.Rival, tk.Rita)
	id, spare := acme.Consent(balanceTerms(), "a1"), acme.Consent(balanceTerms(), "a1")
	var waiting sync.WaitGroup
	finish := sync.OnceFunc(func() { close(proceed); waiting.Wait() })
	defer finish()
	for range 4 {
		waiting.Go(func() { acme.Get(tk.V31+"/balances", id) })
	}
	tk.Eventually(t, "a full gate", func() bool { return g.Upstream.Calls() == 4 })

	for range 3 {
		shed := acme.Get(tk.V31+"/balances", id)
		require.Equal(t, []any{503, "overloaded", "1"}, []any{shed.Status, shed.Reason(), shed.Header.Get("Retry-After")})
	}
	require.Equal(t, http.StatusOK, rival.Get(tk.V31+"/balances", rival.Consent(balanceTerms(), "a1")).Status)
	require.True(t, acme.Batch(singleview.Delete, svclient.Item{Bank: tk.Bank, ConsentID: spare}).Get("success").Bool())
	require.True(t, g.Ready())
	summed := func() (count int) {
		for _, record := range g.Records(audit.Filter{Action: "shed", Client: tk.Acme}) {
			count += record.Count
		}
		return count
	}
	tk.Eventually(t, "the summary", func() bool { return summed() == 3 && strings.Contains(g.Metrics(), "consentgate_shed_total 3\n") })
	require.Contains(t, g.Metrics(), "consentgate_throttled_total 0\n")

	// The four calls outlast a reload, and so does their hold on the gate. What is shed just before a stop is still recorded.
	g.Reload()
	require.Equal(t, "overloaded", acme.Get(tk.V31+"/balances", id).Reason())
	finish()
	g.Stop()
	require.Equal(t, 4, summed())
	require.Regexp(t, `Reads shed by client\n +acme +4\n`, g.MustRun("audit", "report", "--data-dir", g.DataDir))
	require.Contains(t, g.MustRun("audit", "statistics", "--data-dir", g.DataDir, "--since", "1h"), "Left out: 4 reads that got a 503 under overload")
}
