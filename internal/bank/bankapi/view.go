package bankapi

import (
	"encoding/json"
	"time"

	"github.com/consentgate/consentgate/consent"
)

// Consent is one version of a consent as banks and operators see it.
type Consent struct {
	ID              string         `json:"id"`
	Version         int            `json:"version"`
	Status          consent.Status `json:"status"`
	Bank            string         `json:"bank"`
	API             string         `json:"api"`
	Deleted         bool           `json:"deleted,omitempty"`
	Exclusive       bool           `json:"exclusive,omitempty"`
	Client          string         `json:"client"`
	User            string         `json:"user,omitempty"`
	Issuer          string         `json:"issuer,omitempty"`
	Permissions     []string       `json:"permissions"`
	ExpiresAt       time.Time      `json:"expires_at,omitzero"`
	From            time.Time      `json:"transactions_from,omitzero"`
	To              time.Time      `json:"transactions_to,omitzero"`
	Customer        string         `json:"psu,omitempty"`
	Accounts        []string       `json:"accounts"`
	CreatedAt       time.Time      `json:"created_at"`
	StatusUpdatedAt time.Time      `json:"status_updated_at"`
	AuthorisedAt    time.Time      `json:"authorised_at,omitzero"`
	Change          consent.Change `json:"change"`

	// Details are what the bank said of the accounts, with the rights that each was granted.
	Details []consent.Account `json:"account_details,omitempty"`
	// The rest is what the client asked for under the standards that have it. See consent.Terms.
	RequestedRights []consent.RequestedRight `json:"wishes,omitempty"`
	ListOnly        bool                     `json:"list_only,omitempty"`
	CallsPerDay     int                      `json:"calls_per_day,omitempty"`
	LastsSeconds    int                      `json:"lasts_seconds,omitempty"`
	ReturnURL       string                   `json:"return_url,omitempty"`
	FailureURL      string                   `json:"failure_url,omitempty"`
	CustomerHint    string                   `json:"psu_hint,omitempty"`
	Echo            json.RawMessage          `json:"as_asked,omitempty"`
}

// History is every version of a consent, oldest first.
type History struct {
	Versions []Consent `json:"versions"`
}

// Page is part of a list. Next is the value of "after" for the next part.
type Page struct {
	Consents []Consent `json:"consents"`
	Next     string    `json:"next,omitempty"`
}

// Revoked is one step of a revocation of many consents.
type Revoked struct {
	IDs  []string `json:"revoked"`
	Next string   `json:"next,omitempty"`
}

// Failure is the body of an error.
type Failure struct {
	Code    string `json:"error"`
	Message string `json:"message"`
}

// view shows the consent as the clock has it at the given time.
func view(c *consent.Consent, at time.Time) Consent {
	status, since := c.StatusAt(at)
	return Consent{
		ID: c.ID, Version: c.Version, Status: status, Bank: c.Bank, API: c.API, Deleted: c.Deleted, Exclusive: c.Exclusive,
		Client: c.Owner.Client, User: c.Owner.User, Issuer: c.Owner.Issuer,
		Permissions: c.Permissions, ExpiresAt: c.ExpiresAt, From: c.From, To: c.To,
		Customer: c.Customer, Accounts: append([]string{}, c.Accounts...),
		CreatedAt: c.CreatedAt, StatusUpdatedAt: since, AuthorisedAt: c.AuthorisedAt, Change: c.Change,
		Details: c.Details, RequestedRights: c.RequestedRights,
		ListOnly: c.ListOnly, CallsPerDay: c.CallsPerDay, LastsSeconds: c.LastsSeconds,
		ReturnURL: c.ReturnURL, FailureURL: c.FailureURL, CustomerHint: c.CustomerHint, Echo: c.Echo,
	}
}
