package otlp

import (
	"fmt"
	"log/slog"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/internal/span"
)

const (
	serviceName = "service.name"
	instanceID  = "service.instance.id"
	// These two are added on the way out, and are in no line.
	nodeName = "consentgate.node"
	duration = "consentgate.duration_ms"
)

// resource holds the attributes that the operator lays over those of each line.
type resource map[string]string

// readResource discards the whole of a malformed list, as OpenTelemetry specifies.
func readResource(getenv func(string) string, logger *slog.Logger) resource {
	r := resource{}
	for pair := range strings.SplitSeq(getenv("OTEL_RESOURCE_ATTRIBUTES"), ",") {
		if strings.TrimSpace(pair) == "" {
			continue
		}
		encodedKey, encodedValue, found := strings.Cut(pair, "=")
		key, keyErr := url.PathUnescape(strings.TrimSpace(encodedKey))
		value, valueErr := url.PathUnescape(strings.TrimSpace(encodedValue))
		if !found || key == "" || keyErr != nil || valueErr != nil || !utf8.ValidString(key) || !utf8.ValidString(value) {
			logger.Warn("OTEL_RESOURCE_ATTRIBUTES is ignored: it must be KEY=VALUE pairs, separated by commas, in percent-encoded UTF-8")
			clear(r)
			break
		}
		r[key] = value
	}
	if name := strings.TrimSpace(getenv("OTEL_SERVICE_NAME")); name != "" {
		r[serviceName] = strings.ToValidUTF8(name, "\uFFFD")
	}
	return r
}

func (r resource) layOver(attributes pcommon.Map) {
	if len(r) == 0 {
		return
	}
	node := text(attributes, instanceID)
	for _, key := range slices.Sorted(maps.Keys(r)) {
		attributes.PutStr(key, r[key])
	}
	if _, replaced := r[instanceID]; replaced {
		// A record's index means something only with its node.
		attributes.PutStr(nodeName, node)
	}
}

// assemble turns lines into the spans that leave. What differs from a line is done here, since a line is signed and cannot change.
func assemble(lines [][]byte, r resource) (ptrace.Traces, error) {
	all := ptrace.NewTraces()
	var reader ptrace.JSONUnmarshaler
	for _, line := range lines {
		traces, err := reader.UnmarshalTraces(line)
		if err == nil && (traces.SpanCount() != 1 || traces.ResourceSpans().Len() != 1 || traces.ResourceSpans().At(0).ScopeSpans().Len() != 1) {
			err = span.ErrMalformed
		}
		if err != nil {
			return all, fmt.Errorf("a record cannot be read, so run `audit verify`: %.200s", err.Error())
		}
		one := traces.ResourceSpans().At(0)
		r.layOver(one.Resource().Attributes())
		if s := one.ScopeSpans().At(0).Spans().At(0); text(s.Attributes(), span.Kind) == string(audit.KindWebhook) {
			asClient(s)
		}
		one.MoveTo(all.ResourceSpans().AppendEmpty())
	}
	return all, nil
}

// asClient words a span as a call that we made.
func asClient(s ptrace.Span) {
	s.SetKind(ptrace.SpanKindClient)
	if status, ok := s.Attributes().Get(span.UpstreamStatus); ok {
		s.Attributes().PutInt(span.Status, status.Int())
	}
	if denied(s) {
		s.Status().SetCode(ptrace.StatusCodeError)
	}
}

// asLogs takes what assemble made, and leaves it empty.
func asLogs(traces ptrace.Traces) plog.Logs {
	logs, now := plog.NewLogs(), pcommon.NewTimestampFromTime(time.Now())
	for _, from := range traces.ResourceSpans().All() {
		to := logs.ResourceLogs().AppendEmpty()
		from.Resource().MoveTo(to.Resource())
		scope, s := to.ScopeLogs().AppendEmpty(), from.ScopeSpans().At(0).Spans().At(0)
		from.ScopeSpans().At(0).Scope().MoveTo(scope.Scope())

		record := scope.LogRecords().AppendEmpty()
		record.SetTimestamp(s.StartTimestamp())
		record.SetObservedTimestamp(now)
		record.SetTraceID(s.TraceID())
		record.SetSpanID(s.SpanID())
		record.SetEventName("consentgate." + strings.ReplaceAll(s.Name(), " ", "."))
		record.Body().SetStr(strings.TrimSpace(s.Name() + " " + text(s.Attributes(), span.Outcome)))
		record.SetSeverityNumber(severity(s))
		record.SetSeverityText(strings.ToUpper(record.SeverityNumber().String()))
		s.Attributes().MoveTo(record.Attributes())
		record.Attributes().PutDouble(duration, float64(s.EndTimestamp()-s.StartTimestamp())/float64(time.Millisecond))
	}
	return logs
}

func severity(s ptrace.Span) plog.SeverityNumber {
	switch {
	case s.Status().Code() == ptrace.StatusCodeError:
		return plog.SeverityNumberError
	case denied(s):
		return plog.SeverityNumberWarn
	}
	return plog.SeverityNumberInfo
}

func denied(s ptrace.Span) bool { return text(s.Attributes(), span.Outcome) == string(audit.Deny) }

func text(attributes pcommon.Map, key string) string {
	if value, ok := attributes.Get(key); ok {
		return value.Str()
	}
	return ""
}
