// Package uk is the wire format of UK Open Banking v3.1 and v4.0.
package uk

import (
	_ "embed"
	"net/http"
	"strings"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
	"github.com/consentgate/consentgate/policies"
)

// What the formats that follow this one take from it.
const (
	InteractionHeader = "X-Fapi-Interaction-Id"
	CustomerIPHeader  = "X-Fapi-Customer-Ip-Address"
	ConsentPrefix     = "aac-"
)

//go:embed routes.yaml
var routesFile []byte

// Format returns this version for the pipeline.
func (v Version) Format(callers ...caller.Scheme) *pipeline.Format {
	f := &pipeline.Format{
		Name: "uk-" + string(v), Endpoint: v.endpoints(), Territory: "/open-banking/" + string(v), Callers: callers,
		RequestIDHeader: InteractionHeader, PresenceHeader: CustomerIPHeader, ConsentPrefix: ConsentPrefix,
		Status: Status, Error: v.refusalBody, UpstreamError: errorShape,
	}
	if v == V31 {
		f.Routes, f.Territory = routesFile, "/open-banking/"
	}
	return f
}

func (v Version) endpoints() func(path string) func(*pipeline.Call) {
	consents := v.ConsentsPath()
	return func(path string) func(*pipeline.Call) {
		switch rest, ours := strings.CutPrefix(path, consents); {
		case ours && rest == "":
			return v.create
		case ours && strings.LastIndexByte(rest, '/') == 0:
			return func(c *pipeline.Call) { v.viewOrDelete(c, rest[1:]) }
		}
		return nil
	}
}

func (v Version) create(c *pipeline.Call) {
	if !c.Begin(audit.KindDecision, string(policies.Create), v.ConsentsPath(), http.MethodPost) {
		return
	}
	body, refused := Authenticate(c, "")
	if refused == nil && !c.Caller.Tied {
		refused = refusal.New(http.StatusForbidden, refusal.CallerNotAllowed, "A Singleview caller makes consents with createConsent, which names the bank.")
	}
	var item pipeline.ConsentItem
	if refused == nil {
		item.Terms, refused = ParseTerms(body, c.Zone)
	}
	if refused != nil {
		c.Refuse(refused)
		return
	}
	v.serve(c, policies.Create, item, http.StatusCreated)
}

func (v Version) viewOrDelete(c *pipeline.Call, id string) {
	action, status := policies.View, http.StatusOK
	if c.Request.Method == http.MethodDelete {
		action, status = policies.Delete, http.StatusNoContent
	}
	if !c.Begin(audit.KindDecision, string(action), v.ConsentsPath()+"/{ConsentId}", http.MethodGet, http.MethodDelete) {
		return
	}
	if _, refused := Authenticate(c, id); refused != nil {
		c.Refuse(refused)
		return
	}
	v.serve(c, action, pipeline.ConsentItem{ConsentID: id}, status)
}

// Authenticate admits a call about the consent with this id, or with none a call to create one.
func Authenticate(c *pipeline.Call, id string) (*reqbody.Body, *refusal.Refusal) {
	body, refused := c.Authenticate("")
	if refused != nil {
		return nil, refused
	}
	if c.Caller.ConsentID != "" && c.Caller.ConsentID != id {
		return nil, refusal.New(http.StatusForbidden, refusal.CallerNotAllowed, "This token is for one customer's consent. Use a client-credentials token.")
	}
	if refused = reqbody.CheckAccept(c.Request.Header); refused == nil && len(id) > reqbody.MaxText {
		refused = refusal.BadField(refusal.FieldInvalid, "ConsentId", "is longer than the limit of %d bytes.", reqbody.MaxText)
	}
	return body, refused
}

func (v Version) serve(c *pipeline.Call, action policies.Action, item pipeline.ConsentItem, success int) {
	item.Bank = c.Caller.Bank
	c.ServeConsents(&pipeline.ConsentCall{
		Action: action, Route: "account-access-consents", API: string(v),
		Items: []pipeline.ConsentItem{item}, HidesDeleted: c.Caller.Tied,
		Answer: func(outcomes []pipeline.Outcome, now time.Time) (int, []byte) {
			switch o := outcomes[0]; {
			case o.Refused != nil:
				refused := Restate(*o.Refused)
				return refused.Status, v.Error(&refused, o.RecordID)
			case action == policies.Delete:
				return success, nil
			default:
				return success, v.Consent(o.Consent, c.PublicURL, now)
			}
		},
	})
}
