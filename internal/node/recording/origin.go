package recording

import (
	"context"
	"net"
	"net/http"
	"time"

	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/consentgate/consentgate/audit"
)

// Origin is where an event came from: what all the records of one request share.
type Origin struct {
	Start        time.Time
	TraceID      string
	ParentSpanID string
	// Actor is who acts, if not a client: "bank:CODE", "operator:NAME", "console:NAME" or "clock".
	Actor   string
	Request audit.Request
}

// OriginOf describes a request. Route is its path's template. The caller's
// sampling flag is ignored: a caller cannot switch its own records off.
func OriginOf(r *http.Request, route, actor string) Origin {
	source, _, err := net.SplitHostPort(r.RemoteAddr)
	if err != nil {
		source = r.RemoteAddr
	}
	origin := Origin{
		Start:   time.Now(),
		Actor:   actor,
		Request: audit.Request{Method: r.Method, Route: route, Source: source},
	}
	if len(r.Header["Traceparent"]) == 1 {
		ctx := propagation.TraceContext{}.Extract(context.Background(), propagation.HeaderCarrier(r.Header))
		if parent := trace.SpanContextFromContext(ctx); parent.IsValid() {
			origin.TraceID, origin.ParentSpanID = parent.TraceID().String(), parent.SpanID().String()
		}
	}
	return origin
}

// Record starts a record of this origin, with a new id. Outside a caller's trace, the first starts one for all.
func (o *Origin) Record(kind audit.Kind, action string) *audit.Record {
	id := audit.NewID(time.Now())
	if o.TraceID == "" {
		o.TraceID = audit.TraceIDFor(id)
	}
	return &audit.Record{
		ID: id, Kind: kind, Action: action, Start: o.Start,
		TraceID: o.TraceID, ParentSpanID: o.ParentSpanID, Actor: o.Actor, Request: o.Request,
	}
}
