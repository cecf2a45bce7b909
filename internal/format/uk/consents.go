package uk

import (
	"encoding/json"
	"time"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/wire"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
)

// Version is a version of the standard, as it appears in paths.
type Version string

// The versions that are served.
const (
	V31 Version = "v3.1"
	V40 Version = "v4.0"
)

// ConsentsPath is where this version's consents are made.
func (v Version) ConsentsPath() string { return v.prefix() + ConsentsPath }

// Links is an answer's Links block.
type Links struct {
	Self string `json:"Self"`
}

// Links returns the links of a consent.
func (v Version) Links(publicURL, id string) Links {
	return Links{Self: publicURL + v.ConsentsPath() + "/" + id}
}

// ParseTerms reads an OBReadConsent1. Dates without a zone are read in zone, if there is one.
func ParseTerms(body *reqbody.Body, zone *time.Location) consent.Terms {
	terms := ParseData(body.Child("Data"), zone)
	terms.Risk = json.RawMessage("{}")
	body.Child("Risk").Only()
	body.Only("Data", "Risk")
	return terms
}

// ParseData reads the permissions and dates of a request's Data, which may also hold the other fields.
func ParseData(data reqbody.Object, zone *time.Location, others ...string) consent.Terms {
	optional := func(name string) time.Time {
		if !data.Has(name) {
			return time.Time{}
		}
		return data.Time(name, zone)
	}
	terms := consent.Terms{
		Permissions: data.Texts("Permissions", reqbody.MaxText),
		ExpiresAt:   optional("ExpirationDateTime"),
		From:        optional("TransactionFromDateTime"),
		To:          optional("TransactionToDateTime"),
	}
	// A misspelt date would otherwise leave the consent open-ended.
	data.Only(append(others, "Permissions", "ExpirationDateTime", "TransactionFromDateTime", "TransactionToDateTime")...)
	return terms
}

type consentData struct {
	ConsentID               string         `json:"ConsentId"`
	CreationDateTime        string         `json:"CreationDateTime"`
	Status                  string         `json:"Status"`
	StatusReason            []statusReason `json:"StatusReason,omitempty"`
	StatusUpdateDateTime    string         `json:"StatusUpdateDateTime"`
	Permissions             []string       `json:"Permissions"`
	ExpirationDateTime      string         `json:"ExpirationDateTime,omitempty"`
	TransactionFromDateTime string         `json:"TransactionFromDateTime,omitempty"`
	TransactionToDateTime   string         `json:"TransactionToDateTime,omitempty"`
}

type statusReason struct {
	Code        string `json:"StatusReasonCode"`
	Description string `json:"StatusReasonDescription"`
}

var v4Statuses = map[consent.Status]struct {
	code   string
	reason []statusReason
}{
	consent.AwaitingAuthorisation: {"AWAU", []statusReason{{"U036", "The customer has not finished authorising."}}},
	consent.Authorised:            {"AUTH", nil},
	consent.Rejected:              {"RJCT", []statusReason{{"U037", "The customer did not authorise the consent."}}},
	consent.Revoked:               {"CANC", []statusReason{{"U039", "Access was withdrawn and cannot be reinstated."}}},
	consent.Expired:               {"EXPD", []statusReason{{"TKXP", "The consent has expired."}}},
}

// Consent is the OBReadConsentResponse1 of a consent at now.
func (v Version) Consent(c *consent.Consent, publicURL string, now time.Time) []byte {
	status, since := c.StatusAt(now)
	data := consentData{
		ConsentID: c.ID, CreationDateTime: wire.Time(c.CreatedAt), Permissions: c.Permissions,
		ExpirationDateTime: wire.Time(c.ExpiresAt), TransactionFromDateTime: wire.Time(c.From), TransactionToDateTime: wire.Time(c.To),
	}
	ended := status == consent.Revoked || status == consent.Expired
	switch {
	case v == V40:
		data.Status, data.StatusReason = v4Statuses[status].code, v4Statuses[status].reason
	case ended && c.AuthorisedAt.IsZero():
		data.Status = string(consent.Rejected)
	case ended:
		// v3.1 has no status for expiry, and forbids a change of status when access is withdrawn at the bank.
		data.Status, since = string(consent.Authorised), c.AuthorisedAt
	default:
		data.Status = string(status)
	}
	data.StatusUpdateDateTime = wire.Time(since)
	return wire.JSON(struct {
		Data  consentData `json:"Data"`
		Risk  struct{}    `json:"Risk"`
		Links Links       `json:"Links"`
		Meta  struct{}    `json:"Meta"`
	}{Data: data, Links: v.Links(publicURL, c.ID)})
}
