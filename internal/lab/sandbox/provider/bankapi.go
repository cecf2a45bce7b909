package provider

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/consentgate/consentgate/internal/cli/svclient"
)

// BankAPI is the bank's side of the gateway's bank API.
type BankAPI struct {
	URL string
	Key string
}

// Consent is what the approval page needs to know of one.
type Consent struct {
	Client      string    `json:"client"`
	Permissions []string  `json:"permissions"`
	ExpiresAt   time.Time `json:"expires_at"`
	From        time.Time `json:"transactions_from"`
	To          time.Time `json:"transactions_to"`
	Customer    string    `json:"psu"`
	Accounts    []string  `json:"accounts"`
}

// Consent reads a consent.
func (b BankAPI) Consent(ctx context.Context, id string) (*Consent, error) {
	return b.call(ctx, http.MethodGet, url.PathEscape(id), nil)
}

// Authorise reports a customer's approval.
func (b BankAPI) Authorise(ctx context.Context, id, customer string, accounts []string) error {
	return b.change(ctx, id, "authorise", map[string]any{"psu": customer, "accounts": accounts})
}

// Revoke withdraws access.
func (b BankAPI) Revoke(ctx context.Context, id, reason string) error {
	return b.change(ctx, id, "revoke", map[string]any{"reason": reason})
}

func (b BankAPI) change(ctx context.Context, id, action string, fields map[string]any) error {
	body, err := json.Marshal(fields)
	if err == nil {
		_, err = b.call(ctx, http.MethodPost, url.PathEscape(id)+"/"+action, body)
	}
	return err
}

func (b BankAPI) call(ctx context.Context, method, path string, body []byte) (*Consent, error) {
	answer, err := svclient.Send(ctx, toGateway, method, b.URL+"/consents/"+path, b.Key, body)
	if err != nil {
		return nil, err
	}
	if answer.Status != http.StatusOK {
		return nil, fmt.Errorf("the bank API answered %d %.300s", answer.Status, bytes.TrimSpace(answer.Body))
	}
	c := &Consent{}
	return c, json.Unmarshal(answer.Body, c)
}
