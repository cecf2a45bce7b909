package provider

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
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
	request, err := http.NewRequestWithContext(ctx, method, b.URL+"/consents/"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+b.Key)
	request.Header.Set("Content-Type", "application/json")
	answer, err := toGateway.Do(request)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	if answer.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(io.LimitReader(answer.Body, 300))
		return nil, fmt.Errorf("the bank API answered %d %s", answer.StatusCode, bytes.TrimSpace(text))
	}
	c := &Consent{}
	return c, json.NewDecoder(answer.Body).Decode(c)
}
