package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestNoDecisionIsHeldOnlyInMemory(t *testing.T) {
	t.Parallel()
	var up atomic.Bool
	var spans sync.Map
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil || !up.Load() {
			<-r.Context().Done()
			return
		}
		request := ptraceotlp.NewExportRequest()
		assert.NoError(t, request.UnmarshalProto(body))
		for _, resource := range request.Traces().ResourceSpans().All() {
			spans.Store(resource.ScopeSpans().At(0).Spans().At(0).SpanID().String(), true)
		}
	}))
	t.Cleanup(collector.Close)

	g := testkit.Start(t, testkit.Options{Env: []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + collector.URL}})
	caller := g.Login(testkit.Acme, testkit.Alice)
	id := caller.Consent(testkit.Terms("ReadAccountsBasic"), "a1")
	var answered []string
	for range 100 {
		answer := caller.Get(testkit.V31+"/accounts", id)
		require.Equal(t, http.StatusOK, answer.Status, answer)
		answered = append(answered, answer.AuditID())
	}
	g.Kill()
	up.Store(true)
	g.Start()

	var recorded []string
	for _, record := range g.Records(audit.Filter{}) {
		recorded = append(recorded, record.ID)
	}
	assert.Subset(t, recorded, answered)
	testkit.Eventually(t, "the collector to have all 100", func() bool {
		return !slices.ContainsFunc(answered, func(id string) bool {
			_, arrived := spans.Load(id[len(id)-16:])
			return !arrived
		})
	})
}

// TestJaeger is run by scripts/jaeger.sh, which builds Jaeger.
func TestJaeger(t *testing.T) {
	program := os.Getenv("CONSENTGATE_TEST_JAEGER")
	if program == "" {
		t.Skip("CONSENTGATE_TEST_JAEGER does not name a Jaeger binary: run scripts/jaeger.sh")
	}
	jaeger := exec.CommandContext(t.Context(), program, "--config", filepath.Join(testkit.Root(), "tools", "jaeger", "config.yaml"))
	address := map[string]string{}
	for _, name := range []string{"OTLP_HTTP", "OTLP_GRPC", "QUERY_HTTP", "QUERY_GRPC"} {
		address[name] = testkit.Address(t)
		jaeger.Env = append(jaeger.Env, name+"_PORT="+strings.TrimPrefix(address[name], "127.0.0.1:"))
	}
	var log strings.Builder
	jaeger.Stderr = &log
	require.NoError(t, jaeger.Start())
	t.Cleanup(func() {
		if _ = jaeger.Wait(); t.Failed() {
			t.Log(log.String())
		}
	})

	for protocol, receiver := range map[string]string{"grpc": "OTLP_GRPC", "http/protobuf": "OTLP_HTTP", "http/json": "OTLP_HTTP"} {
		g := testkit.Start(t, testkit.Options{App: "otlp http://" + address[receiver] + " {\nprotocol " + protocol + "\ncompression gzip\n}"})
		caller := g.Login(testkit.Acme, testkit.Alice)
		id := caller.Consent(testkit.Terms("ReadAccountsBasic"), "a1")
		refusal := caller.Get(testkit.V31+"/accounts/a1/balances", id)
		require.Equal(t, "permission_missing", refusal.Reason())

		search := "http://" + address["QUERY_HTTP"] + "/api/traces?" + url.Values{
			"service": {"consentgate"},
			"tags":    {`{"consentgate.consent.id": "` + id + `", "consentgate.outcome": "deny"}`},
		}.Encode()
		var found []gjson.Result
		testkit.Eventually(t, "Jaeger to find the refusal sent by "+protocol, func() bool {
			response, err := g.HTTP.Get(search)
			if err != nil {
				return false
			}
			defer response.Body.Close()
			body, _ := io.ReadAll(response.Body)
			found = gjson.GetBytes(body, "data").Array()
			return len(found) > 0
		})
		require.Len(t, found, 1)
		assert.Equal(t, g.Record(refusal).TraceID, found[0].Get("traceID").Str)
		assert.Contains(t, found[0].Get("spans.0.tags").Raw, "permission_missing")
		t.Logf("%s: Jaeger found the refusal under consent %s as trace %s", protocol, id, found[0].Get("traceID").Str)
		g.Stop()
	}
}
