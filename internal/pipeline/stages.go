package pipeline

import (
	"net/http"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
)

// stage starts a child of the server's own span, if it makes one, and returns how to end it. The trail owes nothing to these.
func (c *Call) stage(name string) (end func()) {
	if c.tracer == nil {
		return func() {}
	}
	_, span := c.tracer.Start(c.Request.Context(), "consentgate "+name)
	return func() { span.End() }
}

// HideIDs replaces the path in the server's span, which goes to a collector that is trusted only with pseudonyms.
func (g *Gateway) HideIDs(r *http.Request) {
	if span := trace.SpanFromContext(r.Context()); span.IsRecording() {
		span.SetAttributes(attribute.String("url.path", g.Redact(r.URL.EscapedPath())))
	}
}

func tracerOf(r *http.Request) trace.Tracer {
	if span := trace.SpanFromContext(r.Context()); span.IsRecording() {
		return span.TracerProvider().Tracer("github.com/consentgate/consentgate")
	}
	return nil
}
