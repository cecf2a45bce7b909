package pipeline

import (
	"context"
	"net/http"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

const summaryInterval = 5 * time.Second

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

// shed answers a read that the gate keeps out. It is only counted, since a record of its own would be more of the load.
func (c *Call) shed() {
	c.sendRefusal(c.restate(refusal.Unavailable(refusal.Overloaded, "This client has too many calls in flight.")), "")
}

// Run writes a summary record for each client that had calls shed, every few seconds and when ctx ends.
func (g *Gateway) Run(ctx context.Context) {
	for running := g.Gate != nil; running; {
		select {
		case <-ctx.Done():
			running = false
		case <-time.After(summaryInterval):
		}
		err := g.Gate.Report(func(shed map[string]int) error {
			var records []*audit.Record
			for client, count := range shed {
				records = append(records, &audit.Record{
					Kind: audit.KindSummary, Action: "shed", Outcome: audit.Deny, Reasons: []string{refusal.Overloaded}, Client: client, Count: count, Status: http.StatusServiceUnavailable,
				})
			}
			return g.Recorder.Append(records...)
		})
		if err != nil {
			g.logOutage("the calls that were shed cannot be recorded", err)
		}
	}
}
