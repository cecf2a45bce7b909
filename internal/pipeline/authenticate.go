package pipeline

import (
	"net/http"
	"slices"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
)

// Authenticate establishes the caller and reads the body, if the method has one, and its envelope, if
// a key is given. No body is read from a caller whose headers have not passed.
func (c *Call) Authenticate(envelopeKey string) (*reqbody.Body, *refusal.Refusal) {
	defer c.stage("authenticate")()
	schemes := c.format.Callers
	if envelopeKey != "" {
		schemes = c.envelope.Callers
	}
	if refused := c.identify(schemes); refused != nil {
		return nil, refused
	}
	body, refused := c.ReadBody()
	if refused != nil || envelopeKey == "" {
		return body, refused
	}
	requestID, stamp, refused := c.envelope.Open(body, envelopeKey, &c.Caller)
	if requestID != "" {
		c.origin.Request.RequestID, c.origin.Request.Stamp = requestID, stamp
	}
	return body, refused
}

// Identify is Authenticate without the body, for a call whose body is optional.
func (c *Call) Identify() *refusal.Refusal { return c.identify(c.format.Callers) }

// ReadBody reads the body of a method that has one, and checks any signature that the caller owes.
func (c *Call) ReadBody() (body *reqbody.Body, refused *refusal.Refusal) {
	var signed []byte
	if c.Request.Method == http.MethodGet || c.Request.Method == http.MethodDelete {
		refused = reqbody.None(c.Request)
	} else if body, refused = reqbody.Read(c.Request); refused == nil {
		signed = body.Raw
	}
	if refused == nil && c.Caller.CheckBody != nil {
		refused = c.Caller.CheckBody(signed)
	}
	return body, refused
}

// attribute names the caller, if it can, in the record of a request that is refused in any case.
func (c *Call) attribute() {
	if slices.ContainsFunc(c.format.Callers, c.isClaimedBy) {
		c.logCause(c.identify(c.format.Callers))
	}
}

func (c *Call) isClaimedBy(scheme caller.Scheme) bool { return scheme.Claims(c.Request.Header) }

func (c *Call) identify(schemes []caller.Scheme) *refusal.Refusal {
	c.scheme = schemes[len(schemes)-1]
	if at := slices.IndexFunc(schemes, c.isClaimedBy); at >= 0 {
		c.scheme = schemes[at]
	}
	return c.scheme.Identify(c.Request, c.trustedProxy, &c.Caller)
}

// Admit replies to a caller that has logged in with what open returns. An error from open is the store's.
func (c *Call) Admit(open func() (body []byte, err error)) (*Reply, *refusal.Refusal) {
	if err := c.Recorder.Ready(); err != nil {
		return nil, outage(err)
	}
	body, err := open()
	if err != nil {
		return nil, outage(err)
	}
	record := c.newRecord(audit.Allow)
	return &Reply{status: http.StatusOK, body: body, records: []*audit.Record{record}, recordID: record.ID}, nil
}
