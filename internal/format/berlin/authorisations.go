package berlin

import (
	"net/http"
	"time"

	"github.com/google/uuid"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/internal/wire"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
	"github.com/consentgate/consentgate/policies"
)

// A consent has one authorisation, which starts with it. Its id and status follow from the consent's, so nothing is stored.

const authorisationUnknown = "authorisation_unknown"

func authorisationID(c *consent.Consent) string {
	return uuid.NewSHA1(uuid.NameSpaceURL, []byte(c.ID)).String()
}

func scaStatus(c *consent.Consent, now time.Time) string {
	switch status, _ := c.StatusAt(now); {
	case !c.AuthorisedAt.IsZero():
		return "finalised"
	case status == consent.AwaitingAuthorisation:
		return "received"
	}
	return "failed"
}

// step tells the client what to do with its customer.
type step struct {
	Links   links  `json:"_links"`
	Message string `json:"psuMessage,omitempty"`
}

func (c *call) nextStep(o pipeline.Outcome) (next step) {
	next.Links.SCAStatus = c.link("/consents/" + o.Consent.ID + "/authorisations/" + authorisationID(o.Consent))
	if o.Consent.ReturnURL == "" {
		c.header.Set("ASPSP-SCA-Approach", "DECOUPLED")
		next.Message = "Please approve this request in your bank's app."
	} else {
		c.header.Set("ASPSP-SCA-Approach", "REDIRECT")
		next.Links.Redirect.Href = o.Link
	}
	return next
}

// openStep is open for a call whose body could only be a step of an approach that is not implemented.
func (c *call) openStep(below string, methods ...string) bool {
	body, ok := c.open(policies.View, "/{consentId}/authorisations"+below, methods...)
	if !ok || body == nil {
		return ok
	}
	if refused := refuseEmbedded(body); refused != nil {
		c.Refuse(refused)
		return false
	}
	return true
}

func refuseEmbedded(body *reqbody.Body) *refusal.Refusal {
	for _, name := range []string{"psuData", "authenticationMethodId", "scaAuthenticationData"} {
		if body.Has(name) {
			body.Fail(serviceUnsupported, name, "is for embedded authorisation, which is not implemented.")
		}
	}
	if body.Has("confirmationCode") {
		body.Fail(serviceUnsupported, "confirmationCode", "is not needed: no confirmation link was given.")
	}
	return body.Refusal()
}

// authorisations lists the one, or on a POST gives a new link for it.
func (c *call) authorisations() {
	if !c.openStep("", http.MethodGet, http.MethodPost) {
		return
	}
	starts := c.Request.Method == http.MethodPost
	waiting := func(held *consent.Consent, now time.Time) *refusal.Refusal {
		if starts && scaStatus(held, now) != "received" {
			return refusal.New(http.StatusConflict, refusal.IllegalTransition, "The consent is %s, and takes no further authorisation.", statusOf(held, now))
		}
		return nil
	}
	c.serve(pipeline.ConsentCall{Action: policies.View, WantsLink: starts, Check: waiting}, consent.Terms{}, func(o pipeline.Outcome, now time.Time) (int, []byte) {
		if !starts {
			return http.StatusOK, wire.JSON(struct {
				IDs []string `json:"authorisationIds"`
			}{[]string{authorisationID(o.Consent)}})
		}
		return http.StatusCreated, wire.JSON(struct {
			Status string `json:"scaStatus"`
			ID     string `json:"authorisationId"`
			step
		}{scaStatus(o.Consent, now), authorisationID(o.Consent), c.nextStep(o)})
	})
}

// authorisation answers a PUT like a GET, since neither approach needs anything more from the client.
func (c *call) authorisation() {
	if !c.openStep("/{authorisationId}", http.MethodGet, http.MethodPut) {
		return
	}
	known := func(held *consent.Consent, _ time.Time) *refusal.Refusal {
		if c.authorisationID != authorisationID(held) {
			return refusal.New(http.StatusForbidden, authorisationUnknown, "The consent has no such authorisation.")
		}
		return nil
	}
	c.serve(pipeline.ConsentCall{Action: policies.View, Check: known}, consent.Terms{}, func(o pipeline.Outcome, now time.Time) (int, []byte) {
		return http.StatusOK, wire.JSON(struct {
			Status string `json:"scaStatus"`
		}{scaStatus(o.Consent, now)})
	})
}
