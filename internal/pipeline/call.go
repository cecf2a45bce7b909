package pipeline

import (
	"errors"
	"math"
	"net/http"
	"net/textproto"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/format/uk"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/node/recording"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
)

// Header names, in canonical form.
const (
	headerAuditID       = "X-Audit-Id"
	headerReason        = "X-Consent-Reason"
	headerInteractionID = "X-Fapi-Interaction-Id"
	headerCustomerIP    = "X-Fapi-Customer-Ip-Address"
)

// call is one request on its way through the pipeline.
type call struct {
	*Gateway
	w    http.ResponseWriter
	r    *http.Request
	host Host

	format        routes.Format
	kind          audit.Kind
	action        string
	origin        recording.Origin
	trustedProxy  bool
	interactionID string
	caller        caller
	// replayable holds the policy's inputs and results until the call's records are written.
	replayable buffer
}

func (g *Gateway) begin(w http.ResponseWriter, r *http.Request, host Host, path string) *call {
	dropHopByHop(r.Header)
	c := &call{
		Gateway: g, w: w, r: r, host: host, format: formatOf(path),
		kind: audit.KindDecision, action: "request", origin: recording.OriginOf(r, "", ""), replayable: g.Buffers.get(),
	}
	c.origin.Request.Source, c.trustedProxy = host.Peer()

	if sent := r.Header[headerInteractionID]; len(sent) > 0 && isPlainID(sent[0]) {
		c.interactionID = sent[0]
	} else {
		c.interactionID = uuid.NewString()
	}
	c.origin.Request.RequestID = c.interactionID
	return c
}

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

// formatOf picks the format of errors until a route is known.
func formatOf(path string) routes.Format {
	switch {
	case strings.Contains(path, "/open-banking/v4.0"):
		return routes.UK40
	case strings.Contains(path, "/open-banking/"):
		return routes.UK31
	default:
		return routes.Singleview
	}
}

// name says what the call is, for its records.
func (c *call) name(kind audit.Kind, action, route string) {
	c.kind, c.action, c.origin.Request.Route = kind, action, route
}

func (c *call) newRecord() *audit.Record {
	record := c.origin.Record(c.kind, c.action)
	record.Client, record.User, record.Issuer = c.caller.Client, c.caller.User, c.caller.Issuer
	return record
}

// refuse records a refusal that came before any decision, and answers with it.
func (c *call) refuse(refused *refusal.Refusal) {
	record := c.newRecord()
	record.Outcome, record.Reasons, record.Message, record.Status = audit.Deny, refused.Codes, refused.Message, refused.Status
	var err error
	if c.caller.proven {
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
func (c *call) record(status int, records []*audit.Record) bool {
	for _, record := range records {
		record.Status = status
	}
	linkRecords(records)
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
func (c *call) fail(err error) {
	if errors.Is(err, recording.ErrTrailDown) {
		c.sendUnrecorded(err)
		return
	}
	c.refuse(c.storeDown(err))
}

func (c *call) storeDown(err error) *refusal.Refusal {
	if c.r.Context().Err() != nil {
		return clientLeft()
	}
	c.logOutage(lifecycle.ErrStoreDown.Error(), err)
	return unavailable(refusal.StoreUnavailable, "The consent store is unavailable.")
}

// statusClientLeft is the status that Caddy logs for a caller that hung up.
const statusClientLeft = 499

func clientLeft() *refusal.Refusal {
	return refusal.New(statusClientLeft, refusal.ClientLeft, "The caller hung up before the answer was ready.")
}

func unavailable(code, message string) *refusal.Refusal {
	refused := refusal.New(http.StatusServiceUnavailable, code, "%s Try again shortly.", message)
	refused.RetryAfter = time.Second
	return refused
}

// sendUnrecorded answers a call that has no record of its own, and tells the caller nothing.
func (c *call) sendUnrecorded(err error) {
	if errors.Is(err, recording.ErrThrottled) {
		refused := refusal.New(http.StatusTooManyRequests, refusal.Throttled, "Too many requests without valid credentials.")
		refused.RetryAfter = time.Second
		c.sendRefusal(refused, "")
		return
	}
	c.logOutage(recording.ErrTrailDown.Error(), err)
	c.sendRefusal(unavailable(refusal.TrailUnavailable, "The audit trail cannot be written."), "")
}

func (c *call) sendRefusal(refused *refusal.Refusal, recordID string) {
	header := c.w.Header()
	header[headerReason] = []string{refused.Reason()}
	reqbody.Abandon(header, refused)
	if refused.RetryAfter > 0 {
		header.Set("Retry-After", strconv.Itoa(int(math.Ceil(refused.RetryAfter.Seconds()))))
	}
	if refused.Status == http.StatusUnauthorized {
		header.Set("WWW-Authenticate", "Bearer")
	}
	c.send(refused.Status, recordID, c.errorBody(refused, recordID))
}

func (c *call) errorBody(refused *refusal.Refusal, recordID string) []byte {
	version := uk.V31
	switch c.format {
	case routes.Singleview:
		return singleview.Error(refused)
	case routes.UK40:
		version = uk.V40
	}
	if c.caller.kind != singleviewCaller && version.Bodiless(refused) {
		return nil
	}
	return version.Error(refused, recordID)
}

// send answers with a JSON body, or none.
func (c *call) send(status int, recordID string, body []byte) {
	c.sendJSONHeader(status, recordID, len(body))
	_, _ = c.w.Write(body) // the caller has gone
}

func (c *call) sendJSONHeader(status int, recordID string, length int) {
	header := c.w.Header()
	if length > 0 && header["Content-Type"] == nil {
		header["Content-Type"] = []string{"application/json; charset=utf-8"}
	}
	if status != http.StatusNoContent {
		header["Content-Length"] = []string{strconv.Itoa(length)}
	}
	c.sendHeader(status, recordID)
}

func (c *call) sendHeader(status int, recordID string) {
	header := c.w.Header()
	values := []string{recordID, c.interactionID, "no-store", "nosniff"}
	if recordID != "" {
		header[headerAuditID] = values[0:1:1]
	}
	header[headerInteractionID], header["Cache-Control"], header["X-Content-Type-Options"] = values[1:2:2], values[2:3:3], values[3:4:4]
	c.w.WriteHeader(status)
}

// outageLog keeps an outage that fails every request to one line a second.
type outageLog struct{ lastSecond atomic.Int64 }

func (g *Gateway) logOutage(message string, err error) {
	if now := time.Now().Unix(); g.outages.lastSecond.Swap(now) != now {
		g.Logger.Error("refusing requests: "+message, "error", err)
	}
}
