package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// realCollector is the OpenTelemetry Collector of tools/collector. It writes each signal to a file.
type realCollector struct{ dir, http, grpc string }

func startCollector(t *testing.T) realCollector {
	c := realCollector{t.TempDir(), tk.Address(t), tk.Address(t)}
	config := fmt.Sprintf(`
receivers:
  otlp: {protocols: {http: {endpoint: %q}, grpc: {endpoint: %q}}}
exporters:
  file/spans: {path: Spans.jsonl, flush_interval: 50ms}
  file/logs: {path: Logs.jsonl, flush_interval: 50ms}
service:
  pipelines:
    traces: {receivers: [otlp], exporters: [file/spans]}
    logs: {receivers: [otlp], exporters: [file/logs]}
`, c.http, c.grpc)
	require.NoError(t, os.WriteFile(filepath.Join(c.dir, "config.yaml"), []byte(config), 0o600))
	var log strings.Builder
	process := exec.CommandContext(t.Context(), neededTool(t, "collector"), "--config", "file:config.yaml")
	process.Dir, process.Stderr = c.dir, &log
	require.NoError(t, process.Start())
	t.Cleanup(func() {
		if _ = process.Wait(); t.Failed() {
			t.Log(log.String())
		}
	})
	return c
}

// received returns the resources, of "Spans" or of "Logs", that mention text. Each has one record.
func (c realCollector) received(signal, text string) (found []gjson.Result) {
	file, _ := os.ReadFile(filepath.Join(c.dir, signal+".jsonl"))
	for line := range bytes.Lines(file[:bytes.LastIndexByte(file, '\n')+1]) {
		for _, resource := range gjson.GetBytes(line, "resource"+signal).Array() {
			if strings.Contains(resource.Raw, text) {
				found = append(found, resource)
			}
		}
	}
	return found
}

func (c realCollector) await(t *testing.T, signal, text string) gjson.Result {
	t.Helper()
	tk.Eventually(t, signal+" with "+text, func() bool { return len(c.received(signal, text)) > 0 })
	return c.received(signal, text)[0]
}

func TestARealCollectorTakesBothSignals(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"grpc", "http/protobuf", "http/json"} {
		t.Run(protocol, func(t *testing.T) {
			c, receiver := startCollector(t), tk.NewUpstream(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
			address := c.http
			if protocol == "grpc" {
				address = c.grpc
			}
			g := tk.Start(t, tk.Options{Env: []string{"OTEL_SERVICE_NAME=gate", "OTEL_RESOURCE_ATTRIBUTES=deployment.environment.name=pre%20prod"}})
			caller := g.Login(tk.Acme, tk.Alice)
			early := caller.Consent(tk.Terms("ReadAccountsBasic"), "a1")

			g.App = fmt.Sprintf("otlp http://%s {\nprotocol %s\ncompression gzip\nsignal traces logs\nstart_at now\n}\nwebhook %s {\nsecret %s\n}",
				address, protocol, receiver.URL, "whsec_"+strings.Repeat("c2Vj", 8))
			g.Reload()
			refusal := g.Record(caller.Get(tk.V31+"/accounts/a1/balances", caller.Consent(tk.Terms("ReadAccountsBasic"), "a1")))

			for signal, path := range map[string]string{"Spans": "scopeSpans.0.spans.0", "Logs": "scopeLogs.0.logRecords.0"} {
				got := c.await(t, signal, refusal.ID)
				assert.Equal(t, refusal.TraceID, got.Get(path+".traceId").Str)
				assert.Equal(t, refusal.ID[12:], got.Get(path+".spanId").Str)
				assert.Contains(t, got.Get(path+`.attributes.#(key=="consentgate.reasons")`).Raw, "permission_missing")
				assert.Equal(t, "gate", got.Get(`resource.attributes.#(key=="service.name").value.stringValue`).Str)
				assert.Equal(t, "pre prod", got.Get(`resource.attributes.#(key=="deployment.environment.name").value.stringValue`).Str)
				c.await(t, signal, "consentgate.checkpoint.note")
				assert.Empty(t, c.received(signal, early), "it is from before start_at")
			}
			assert.Equal(t, "decision read deny", c.await(t, "Logs", refusal.ID).Get("scopeLogs.0.logRecords.0.body.stringValue").Str)
			assert.EqualValues(t, 3, c.await(t, "Spans", "webhook deliver").Get("scopeSpans.0.spans.0.kind").Int(), "a client span")
		})
	}
}
