package pipeline

import (
	"errors"
	"net/http"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/caller/sessions"
	"github.com/consentgate/consentgate/internal/caller/tokens"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
	"github.com/consentgate/consentgate/policies"
)

// The kinds of caller, as the policy knows them.
const (
	singleviewCaller = "singleview"
	tokenCaller      = "token"
)

// caller is what is known so far of who is calling.
type caller struct {
	kind string
	// Owner holds only what has been verified.
	consent.Owner
	// proven is true once the caller has shown credentials that no stranger has.
	proven bool
	client *sessions.Client
	token  *tokens.Token
}

func (c caller) forPolicy() policies.Caller {
	return policies.Caller{Kind: c.kind, Client: c.Client, User: c.User, Issuer: c.Issuer}
}

// authenticate establishes the caller and reads the body, if the method has
// one. A route with an envelope is for Singleview callers only. No body is read
// from a caller whose headers have not passed.
func (c *call) authenticate(envelopeKey string) (*reqbody.Body, *refusal.Refusal) {
	if refused := c.identify(envelopeKey != ""); refused != nil {
		return nil, refused
	}
	body, refused := c.readSigned()
	if refused != nil || envelopeKey == "" {
		return body, refused
	}
	envelope, refused := singleview.ParseEnvelope(body, envelopeKey)
	if refused != nil {
		return nil, refused
	}
	c.origin.Request.RequestID, c.origin.Request.Stamp = envelope.RequestID, envelope.Stamp
	if envelope.User != c.caller.User {
		return nil, refusal.New(http.StatusUnauthorized, refusal.SessionInvalid, "userName is not the user who logged in.")
	}
	return body, nil
}

func (c *call) readSigned() (body *reqbody.Body, refused *refusal.Refusal) {
	var signed []byte
	if c.r.Method == http.MethodGet || c.r.Method == http.MethodDelete {
		refused = reqbody.None(c.r)
	} else if body, refused = reqbody.Read(c.r); refused == nil {
		signed = body.Raw
	}
	if refused == nil && c.caller.client != nil {
		refused = c.caller.client.CheckSignature(c.r.Header, signed)
	}
	return body, refused
}

// attribute names the caller, if it can, in the record of a request that is refused in any case.
func (c *call) attribute() {
	if c.r.Header["Authorization"] != nil {
		c.identify(false)
	}
}

func (c *call) identify(singleviewOnly bool) *refusal.Refusal {
	if !singleviewOnly && !sessions.Claims(c.r.Header) {
		return c.identifyToken()
	}
	if refused := c.identifyClient(); refused != nil {
		return refused
	}
	owner, refused, err := c.Singleview.Session(c.r.Context(), c.caller.client, c.r.Header)
	if err != nil {
		return c.storeDown(err)
	}
	if refused == nil {
		c.caller.Owner = owner
	}
	return refused
}

func (c *call) identifyClient() *refusal.Refusal {
	c.caller.kind = singleviewCaller
	client, refused := c.Singleview.Client(c.r.Header)
	if refused == nil {
		c.caller.client, c.caller.Client, c.caller.proven = client, client.Name, true
	}
	return refused
}

func (c *call) identifyToken() *refusal.Refusal {
	c.caller.kind = tokenCaller
	bearer := sessions.Bearer(c.r.Header)
	if bearer == "" {
		return refusal.New(http.StatusUnauthorized, refusal.CredentialsMissing, "The request needs one Authorization header with a bearer token.")
	}
	token, err := c.Tokens.Verify(c.r, bearer, c.trustedProxy)
	if err == nil || errors.Is(err, tokens.ErrScope) {
		c.caller.token, c.caller.proven = token, true
		c.caller.Owner = consent.Owner{Client: token.Client, Issuer: token.Issuer}
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, tokens.ErrScope):
		return refusal.New(http.StatusForbidden, refusal.ScopeMissing, "The token's scope does not include accounts.")
	case errors.Is(err, tokens.ErrExpired):
		return refusal.New(http.StatusUnauthorized, refusal.TokenExpired, "The token has expired.")
	case errors.Is(err, tokens.ErrUnavailable):
		c.logOutage("a token issuer is unavailable", err)
		return unavailable(refusal.IssuerUnavailable, "The token cannot be checked, because its issuer does not answer.")
	default:
		// A token caller gets this refusal with no body, so the cause reaches only the trail.
		return refusal.New(http.StatusUnauthorized, refusal.TokenInvalid, "%v", err)
	}
}

func (c *call) login() {
	c.name(audit.KindLogin, "login", singleview.LoginPath)
	if c.r.Method != http.MethodPost {
		c.refuseMethod(http.MethodPost)
		return
	}
	if refused := c.checkLogin(); refused != nil {
		c.refuse(refused)
		return
	}
	if err := c.Recorder.Ready(); err != nil {
		c.fail(err)
		return
	}
	token, sid, err := c.Singleview.Open(c.r.Context(), c.caller.Owner)
	if err != nil {
		c.fail(err)
		return
	}
	record := c.newRecord()
	record.Outcome = audit.Allow
	if c.record(http.StatusOK, []*audit.Record{record}) {
		c.send(http.StatusOK, record.ID, singleview.LoginAnswer(token, sid))
	}
}

func (c *call) checkLogin() *refusal.Refusal {
	if refused := c.identifyClient(); refused != nil {
		return refused
	}
	body, refused := c.readSigned()
	if refused != nil {
		return refused
	}
	user, password, refused := singleview.ParseLogin(body)
	if refused != nil {
		return refused
	}
	// An unknown name stays out of the trail: it may be a password typed in the wrong field.
	if c.caller.client.Users[user] != nil {
		c.caller.User = user
	}
	return c.Singleview.CheckPassword(c.r.Context(), c.caller.client, user, password, c.origin.Request.Source)
}
