package pipeline

import (
	"net/http"
	"strings"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/format/uk"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
	"github.com/consentgate/consentgate/policies"
)

var ukConsentsPaths = map[string]uk.Version{uk.V31.ConsentsPath(): uk.V31, uk.V40.ConsentsPath(): uk.V40}

// ukConsentCall returns the handler of an account-access-consents path, or nil for any other.
func ukConsentCall(path string) func(*call) {
	if version, ok := ukConsentsPaths[path]; ok {
		return func(c *call) { c.createUK(version) }
	}
	if slash := strings.LastIndexByte(path, '/'); slash > 0 {
		if version, ok := ukConsentsPaths[path[:slash]]; ok {
			return func(c *call) { c.viewOrDeleteUK(version, path[slash+1:]) }
		}
	}
	return nil
}

func (c *call) createUK(version uk.Version) {
	c.name(audit.KindDecision, string(policies.Create), version.ConsentsPath())
	if c.r.Method != http.MethodPost {
		c.refuseMethod(http.MethodPost)
		return
	}
	body, refused := c.authenticateUK("")
	if refused == nil && c.caller.token == nil {
		refused = refusal.New(http.StatusForbidden, refusal.CallerNotAllowed, "A Singleview caller makes consents with createConsent, which names the bank.")
	}
	var item consentItem
	if refused == nil {
		item.terms, refused = uk.ParseTerms(body, c.Zone)
	}
	if refused != nil {
		c.refuse(refused)
		return
	}
	c.serveUK(version, policies.Create, item, http.StatusCreated)
}

func (c *call) viewOrDeleteUK(version uk.Version, id string) {
	action, status := policies.View, http.StatusOK
	if c.r.Method == http.MethodDelete {
		action, status = policies.Delete, http.StatusNoContent
	}
	c.name(audit.KindDecision, string(action), version.ConsentsPath()+"/{ConsentId}")
	if c.r.Method != http.MethodGet && c.r.Method != http.MethodDelete {
		c.refuseMethod(http.MethodGet, http.MethodDelete)
		return
	}
	_, refused := c.authenticateUK(id)
	if refused == nil && len(id) > reqbody.MaxText {
		refused = refusal.BadField(refusal.FieldInvalid, "ConsentId", "is longer than the limit of %d bytes.", reqbody.MaxText)
	}
	if refused != nil {
		c.refuse(refused)
		return
	}
	c.serveUK(version, action, consentItem{consentID: id}, status)
}

// authenticateUK admits a call about the consent with this id, or with none a call to create one.
func (c *call) authenticateUK(id string) (*reqbody.Body, *refusal.Refusal) {
	body, refused := c.authenticate("")
	if refused != nil {
		return nil, refused
	}
	if token := c.caller.token; token != nil && token.ConsentID != "" && token.ConsentID != id {
		return nil, refusal.New(http.StatusForbidden, refusal.CallerNotAllowed, "This token is for one customer's consent. Use a client-credentials token.")
	}
	return body, checkAccept(c.r.Header)
}

func (c *call) serveUK(version uk.Version, action policies.Action, item consentItem, success int) {
	if c.caller.token != nil {
		item.bank = c.caller.token.Bank
	}
	c.serveConsents(&consentCall{
		action: action, route: "account-access-consents", api: string(version),
		items: []consentItem{item}, hidesDeleted: c.caller.token != nil,
		answer: func(outcomes []outcome, now time.Time) (int, []byte) {
			switch o := outcomes[0]; {
			case o.refused != nil:
				refused := c.restateForUK(*o.refused)
				return refused.Status, version.Error(&refused, o.record.ID)
			case action == policies.Delete:
				return success, nil
			default:
				return success, version.Consent(o.result, c.PublicURL, now)
			}
		},
	})
}

// restateForUK gives a refusal the status that the standard has for it on the consent endpoints.
func (c *call) restateForUK(refused refusal.Refusal) refusal.Refusal {
	switch {
	case refused.Field != "":
		refused.Status, refused.Field = http.StatusBadRequest, "Data."+refused.Field
	case refused.Status == http.StatusUnauthorized:
		refused.Status = http.StatusBadRequest
	}
	return refused
}
