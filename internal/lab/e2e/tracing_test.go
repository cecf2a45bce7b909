package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestCaddysTracingGetsTheStagesAndNoID(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	var all []byte
	parents, names := map[string]string{}, map[string]string{}
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		request := ptraceotlp.NewExportRequest()
		if request.UnmarshalProto(body) != nil {
			return
		}
		mu.Lock()
		defer mu.Unlock()
		all = append(all, body...)
		for _, resource := range request.Traces().ResourceSpans().All() {
			for _, scope := range resource.ScopeSpans().All() {
				for _, span := range scope.Spans().All() {
					names[span.SpanID().String()], parents[span.Name()] = span.Name(), span.ParentSpanID().String()
				}
			}
		}
	}))
	defer collector.Close()
	g := tk.New(t, tk.Options{App: "pass_parameters accountId", Env: []string{
		"OTEL_EXPORTER_OTLP_ENDPOINT=" + collector.URL,
		"OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf",
		"OTEL_BSP_SCHEDULE_DELAY=50",
	}})
	g.Site = "tracing {\nspan served\n}\nconsentgate\nreverse_proxy " + g.Upstream.URL
	g.Start()
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	acme.Get(currentAccount+"/nothing", id)
	require.Equal(t, http.StatusOK, acme.Get(currentBalances+"?accountId="+sandbox.CurrentAccount, id).Status)
	tk.Eventually(t, "the stages", func() bool {
		mu.Lock()
		defer mu.Unlock()
		return names[parents["consentgate trim"]] != ""
	})
	g.Stop()
	for _, stage := range []string{"authenticate", "decide", "upstream", "trim", "record"} {
		require.Equal(t, "served", names[parents["consentgate "+stage]], stage)
	}
	require.Contains(t, string(all), "/accounts/{AccountId}/balances")
	require.NotContains(t, string(all), sandbox.CurrentAccount)
}
