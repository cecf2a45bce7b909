package pipeline

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"net/http"
	"net/netip"
	"net/textproto"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
	"go.opentelemetry.io/otel/trace"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/node/recording"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
)

// Header names, in canonical form.
const (
	headerAuditID  = "X-Audit-Id"
	headerUnjudged = "X-Consent-Unjudged"
	headerReason   = "X-Consent-Reason"
)

// Call is one request on its way through the pipeline.
type Call struct {
	*Gateway
	Request *http.Request
	// Caller is what is known so far of who is calling.
	Caller caller.Caller

	w      http.ResponseWriter
	host   Host
	format *Format
	// scheme is how the caller was identified.
	scheme       caller.Scheme
	kind         audit.Kind
	action       string
	origin       recording.Origin
	trustedProxy bool
	// requestID is the value of the format's RequestIDHeader.
	requestID string
	// tracer is nil unless the server traces the call.
	tracer trace.Tracer
	// replayable holds the policy's inputs and results until the call's records are written.
	replayable *[]byte
}

func (g *Gateway) begin(w http.ResponseWriter, r *http.Request, host Host, format *Format) *Call {
	dropHopByHop(r.Header)
	c := &Call{
		Gateway: g, w: w, Request: r, host: host, format: format, tracer: tracerOf(r),
		kind: audit.KindDecision, action: "request", origin: recording.OriginOf(r, "", ""),
	}
	c.origin.Request.Source, c.trustedProxy = host.Peer()
	c.origin.Request.Site, c.origin.Request.Port = siteOf(r)

	if sent := r.Header[format.RequestIDHeader]; len(sent) > 0 && isPlainID(sent[0]) {
		c.requestID = sent[0]
	} else {
		c.requestID = uuid.NewString()
	}
	c.origin.Request.RequestID = c.requestID
	return c
}

// siteOf takes the port from the connection, since a client can write any in its Host header.
func siteOf(r *http.Request) (name string, port int) {
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(interface{ AddrPort() netip.AddrPort }); ok {
		port = int(local.AddrPort().Port())
	}
	return strings.ToLower(strings.TrimSuffix((&url.URL{Host: r.Host}).Hostname(), ".")), port
}

// Source is the caller's IP address.
func (c *Call) Source() string { return c.origin.Request.Source }

// dropHopByHop removes what Connection names before anything relies on it. The
// proxy would otherwise remove it later, along with any header of ours that it names.
func dropHopByHop(header http.Header) {
	for _, value := range header["Connection"] {
		for name := range strings.SplitSeq(value, ",") {
			header.Del(textproto.TrimString(name))
		}
	}
	delete(header, "Connection")
}

func isPlainID(id string) bool {
	return id != "" && len(id) <= 64 && !strings.ContainsFunc(id, func(r rune) bool {
		return (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && r != '-' && r != '_' && r != '.'
	})
}

// name says what the call is, for its records.
func (c *Call) name(kind audit.Kind, action, route string) {
	c.kind, c.action, c.origin.Request.Route = kind, action, route
}

func (c *Call) newRecord() *audit.Record {
	record := c.origin.Record(c.kind, c.action)
	record.Client, record.User, record.Issuer = c.Caller.Client, c.Caller.User, c.Caller.Issuer
	return record
}

// Refuse records a refusal that came before any decision, and answers with it.
func (c *Call) Refuse(refused *refusal.Refusal) {
	refused = c.restate(refused)
	record := c.newRecord()
	record.Outcome, record.Reasons, record.Message, record.Status = audit.Deny, refused.Codes, refused.Message, refused.Status
	var err error
	if c.Caller.Proven {
		err = c.Recorder.Append(record)
	} else {
		err = c.Recorder.AppendStranger(record)
	}
	switch {
	case err == nil:
		c.sendRefusal(refused, record.ID)
	case errors.Is(err, recording.ErrThrottled) && (refused.Code() == refusal.IssuerUnavailable || refused.Code() == refusal.TokenExpired):
		// An honest client meets these, and a flood by others must not hide from it what to do.
		c.sendRefusal(refused, "")
	default:
		c.sendUnrecorded(err)
	}
}

// record makes the call's records durable. If it cannot, it answers and returns false.
func (c *Call) record(status int, records []*audit.Record) bool {
	for _, record := range records {
		// An item that failed alone has a status of its own.
		record.Status = cmp.Or(record.Status, status)
	}
	linkRecords(records)
	defer c.stage("record")()
	if err := c.Recorder.Append(records...); err != nil {
		c.sendUnrecorded(err)
		return false
	}
	return true
}

// linkRecords makes the later records of a batch point at the first.
func linkRecords(records []*audit.Record) {
	for _, record := range records[1:] {
		record.Call = records[0].ID
	}
}

// fail answers a call that the store or the trail has failed.
func (c *Call) fail(err error) {
	if errors.Is(err, recording.ErrTrailDown) {
		c.sendUnrecorded(err)
		return
	}
	c.Refuse(c.storeDown(err))
}

func (c *Call) storeDown(err error) *refusal.Refusal { return c.restate(refusal.StoreDown(err)) }

// restate logs a failure of ours, unless it comes from the caller's hanging up, and sets the status that the format has for the refusal.
func (c *Call) restate(refused *refusal.Refusal) *refusal.Refusal {
	if (refused.Code() == refusal.StoreUnavailable || refused.Code() == refusal.Overloaded) && c.Request.Context().Err() != nil {
		return clientLeft()
	}
	c.logCause(refused)
	refused.Status = c.format.Status(refused, &c.Caller)
	return refused
}

func (c *Call) logCause(refused *refusal.Refusal) {
	if refused != nil && refused.Cause != nil {
		what, _, _ := strings.Cut(refused.Cause.Error(), ": ")
		c.logOutage(what, errors.Unwrap(refused.Cause))
	}
}

// statusClientLeft is the status that Caddy logs for a caller that hung up.
const statusClientLeft = 499

func clientLeft() *refusal.Refusal {
	return refusal.New(statusClientLeft, refusal.ClientLeft, "The caller hung up before the answer was ready.")
}

// sendUnrecorded answers a call that has no record of its own, and tells the caller nothing.
func (c *Call) sendUnrecorded(err error) {
	if errors.Is(err, recording.ErrThrottled) {
		refused := refusal.New(http.StatusTooManyRequests, refusal.Throttled, "Too many requests without valid credentials.")
		refused.RetryAfter = time.Second
		c.sendRefusal(refused, "")
		return
	}
	c.logOutage(recording.ErrTrailDown.Error(), err)
	c.sendRefusal(refusal.Unavailable(refusal.TrailUnavailable, "The audit trail cannot be written."), "")
}

func (c *Call) sendRefusal(refused *refusal.Refusal, recordID string) {
	header := c.w.Header()
	header[headerReason] = []string{refused.Reason()}
	reqbody.Abandon(header, refused)
	if refused.RetryAfter > 0 {
		header.Set("Retry-After", strconv.Itoa(int(math.Ceil(refused.RetryAfter.Seconds()))))
	}
	if refused.Status == http.StatusUnauthorized {
		header.Set("WWW-Authenticate", "Bearer")
		if c.Caller.Tied {
			// The token is sound but opens nothing, which RFC 6750, section 3.1, calls invalid.
			header.Set("WWW-Authenticate", `Bearer error="invalid_token"`)
		}
	}
	maps.Copy(header, refused.Header)
	c.send(refused.Status, recordID, c.format.Error(refused, &c.Caller, recordID))
}

// send answers with a JSON body, or none.
func (c *Call) send(status int, recordID string, body []byte) {
	c.sendJSONHeader(status, recordID, len(body))
	_, _ = c.w.Write(body) // the caller has gone
}

func (c *Call) sendJSONHeader(status int, recordID string, length int) {
	header := c.w.Header()
	if length > 0 && header["Content-Type"] == nil {
		header["Content-Type"] = []string{"application/json; charset=utf-8"}
	}
	if status != http.StatusNoContent {
		header["Content-Length"] = []string{strconv.Itoa(length)}
	}
	c.sendHeader(status, recordID)
}

func (c *Call) sendHeader(status int, recordID string) {
	header := c.w.Header()
	values := []string{recordID, c.requestID, "no-store", "nosniff"}
	if recordID != "" {
		header[headerAuditID] = values[0:1:1]
	}
	header[c.format.RequestIDHeader], header["Cache-Control"], header["X-Content-Type-Options"] = values[1:2:2], values[2:3:3], values[3:4:4]
	c.w.WriteHeader(status)
}

// outageLog keeps an outage that fails every request to one line a second.
type outageLog struct{ lastSecond atomic.Int64 }

func (g *Gateway) logOutage(message string, err error, attrs ...any) {
	if now := time.Now().Unix(); g.outages.lastSecond.Swap(now) != now {
		g.Logger.Error("refusing requests: "+message, append(attrs, "error", err)...)
	}
}
