package berlin

import (
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/internal/wire"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
	"github.com/consentgate/consentgate/policies"
)

// call is one request to the consent endpoints, with the ids in its path.
type call struct {
	*pipeline.Call
	bank                       *Bank
	consentID, authorisationID string
	// header goes on a successful answer.
	header http.Header
}

func (b *Bank) endpoint(path string) func(*pipeline.Call) {
	rest, ours := strings.CutPrefix(path, b.base()+"/consents")
	if !ours || rest != "" && rest[0] != '/' {
		return nil
	}
	var serve func(*call)
	parts := strings.SplitN(rest, "/", 5)[1:]
	switch {
	case len(parts) == 0:
		serve = (*call).create
	case len(parts) == 1:
		serve = (*call).viewOrDelete
	case len(parts) == 2 && parts[1] == "status":
		serve = (*call).status
	case len(parts) == 2 && parts[1] == "authorisations":
		serve = (*call).authorisations
	case len(parts) == 3 && parts[1] == "authorisations":
		serve = (*call).authorisation
	default:
		return nil
	}
	parts = append(parts, "", "", "")
	return func(c *pipeline.Call) {
		serve(&call{Call: c, bank: b, consentID: parts[0], authorisationID: parts[2], header: http.Header{}})
	}
}

// open names and admits the call. If it returns false, the call has been refused. The body is nil if none was sent.
func (c *call) open(action policies.Action, below string, methods ...string) (*reqbody.Body, bool) {
	if !c.Begin(audit.KindDecision, string(action), c.bank.base()+"/consents"+below, methods...) {
		return nil, false
	}
	var body *reqbody.Body
	refused := c.Identify()
	if refused == nil && (action == policies.Create || c.Request.ContentLength != 0) {
		body, refused = c.ReadBody()
	}
	if refused == nil {
		refused = reqbody.CheckAccept(c.Request.Header)
	}
	if refused == nil && len(c.consentID) > reqbody.MaxText {
		refused = refusal.BadField(refusal.FieldInvalid, "consentId", "is longer than the limit of %d bytes.", reqbody.MaxText)
	}
	if refused != nil {
		c.Refuse(refused)
	}
	return body, refused == nil
}

// serve has the pipeline decide, and words a success with answer.
func (c *call) serve(cc pipeline.ConsentCall, terms consent.Terms, answer func(o pipeline.Outcome, now time.Time) (int, []byte)) {
	cc.Route, cc.API, cc.Header = "consents", API, c.header
	cc.Items = []pipeline.ConsentItem{{Bank: c.Caller.Bank, ConsentID: c.consentID, Terms: terms}}
	cc.Answer = func(outcomes []pipeline.Outcome, now time.Time) (int, []byte) {
		o := outcomes[0]
		switch {
		case o.Refused == nil:
			return answer(o, now)
		case o.Refused.Code() == authorisationUnknown:
			return o.Refused.Status, tppMessages(o.Refused, "RESOURCE_UNKNOWN", o.Refused.Message)
		}
		return restate(*o.Refused)
	}
	c.ServeConsents(&cc)
}

type link struct {
	Href string `json:"href"`
}

type links struct {
	Redirect    link `json:"scaRedirect,omitzero"`
	SCAStatus   link `json:"scaStatus,omitzero"`
	Self        link `json:"self,omitzero"`
	Status      link `json:"status,omitzero"`
	Account     link `json:"account,omitzero"`
	CardAccount link `json:"card-account,omitzero"`
}

func (c *call) link(path string) link { return link{c.PublicURL + c.bank.base() + path} }

func (c *call) create() {
	body, ok := c.open(policies.Create, "", http.MethodPost)
	if !ok {
		return
	}
	terms, refused := c.bank.parseTerms(body.Object, time.Now())
	if refused == nil {
		refused = c.bank.parseApproach(c.Request.Header, &c.Caller, &terms)
	}
	if refused != nil {
		c.Refuse(refused)
		return
	}
	c.serve(pipeline.ConsentCall{Action: policies.Create, WantsLink: terms.ReturnURL != ""}, terms, func(o pipeline.Outcome, now time.Time) (int, []byte) {
		next := c.nextStep(o)
		next.Links.Self, next.Links.Status = c.link("/consents/"+o.Consent.ID), c.link("/consents/"+o.Consent.ID+"/status")
		c.header.Set("Location", next.Links.Self.Href)
		return http.StatusCreated, wire.JSON(struct {
			Status string `json:"consentStatus"`
			ID     string `json:"consentId"`
			step
		}{statusOf(o.Consent, now), o.Consent.ID, next})
	})
}

func (c *call) viewOrDelete() {
	action := policies.View
	if c.Request.Method == http.MethodDelete {
		action = policies.Delete
	}
	if _, ok := c.open(action, "/{consentId}", http.MethodGet, http.MethodDelete); !ok {
		return
	}
	c.serve(pipeline.ConsentCall{Action: action}, consent.Terms{}, func(o pipeline.Outcome, now time.Time) (int, []byte) {
		if action == policies.Delete {
			return http.StatusNoContent, nil
		}
		return http.StatusOK, c.word(o.Consent, now)
	})
}

func (c *call) status() {
	if _, ok := c.open(policies.View, "/{consentId}/status", http.MethodGet); !ok {
		return
	}
	c.serve(pipeline.ConsentCall{Action: policies.View}, consent.Terms{}, func(o pipeline.Outcome, now time.Time) (int, []byte) {
		return http.StatusOK, wire.JSON(struct {
			Status string `json:"consentStatus"`
		}{statusOf(o.Consent, now)})
	})
}

var statuses = map[consent.Status]string{
	consent.AwaitingAuthorisation: "received", consent.Authorised: "valid", consent.Rejected: "rejected",
	consent.Revoked: "revokedByPsu", consent.Expired: "expired",
}

func statusOf(c *consent.Consent, now time.Time) string {
	if c.Deleted {
		return "terminatedByTpp"
	}
	status, _ := c.StatusAt(now)
	return statuses[status]
}

// word is the consent as it has been granted and adjusted.
func (c *call) word(held *consent.Consent, now time.Time) []byte {
	var granted access
	_ = json.Unmarshal(held.Echo, &granted) // It is ours.
	granted.grant(held)
	status, since := held.StatusAt(now)
	var lists links
	for _, account := range held.Details {
		if status == consent.Authorised && account.MaskedPAN == "" {
			lists.Account = c.link("/accounts")
		} else if status == consent.Authorised {
			lists.CardAccount = c.link("/card-accounts")
		}
	}
	date := func(at time.Time) string { return at.In(c.bank.Zone).Format(time.DateOnly) }
	return wire.JSON(struct {
		Access     access `json:"access"`
		Recurring  bool   `json:"recurringIndicator"`
		ValidUntil string `json:"validUntil"`
		Frequency  int    `json:"frequencyPerDay"`
		LastAction string `json:"lastActionDate"`
		Status     string `json:"consentStatus"`
		Links      links  `json:"_links,omitzero"`
	}{granted, held.Exclusive, date(held.ExpiresAt.Add(-time.Millisecond)), held.CallsPerDay, date(since), statusOf(held, now), lists})
}
