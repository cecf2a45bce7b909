// Package svclient calls the gateway: as a Singleview client, which logs in and signs each request, as a bank,
// or with a token.
package svclient

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/format/singleview"
)

// Client is one Singleview caller. After Login it is safe for concurrent use.
type Client struct {
	// URL is the gateway's address, with no path.
	URL          string
	ID           string
	Code         string
	SignatureKey string
	User         string
	Password     string
	// HTTP defaults to http.DefaultClient.
	HTTP *http.Client

	// Token and SID are the session, set by Login.
	Token string
	SID   string
}

// Answer is a response, read whole.
type Answer struct {
	Status int
	Header http.Header
	Body   []byte
}

// Get reads the answer at a gjson path.
func (a *Answer) Get(path string) gjson.Result { return gjson.GetBytes(a.Body, path) }

// Reason is the answer's X-Consent-Reason.
func (a *Answer) Reason() string { return a.Header.Get("X-Consent-Reason") }

// AuditID is the id of the answer's record.
func (a *Answer) AuditID() string { return a.Header.Get("X-Audit-Id") }

func (a *Answer) String() string { return fmt.Sprintf("%d %s %s", a.Status, a.Reason(), a.Body) }

// RefusedError is an answer whose status is no success.
type RefusedError struct{ *Answer }

func (e RefusedError) Error() string { return fmt.Sprintf("the gateway answered %.300s", e.Answer) }

func succeeded(answer *Answer, err error) error {
	if err == nil && answer.Status/100 != 2 {
		return RefusedError{answer}
	}
	return err
}

// LoginBody is the body of the client's login call.
func (c *Client) LoginBody() []byte {
	type credentials struct {
		UserName string `json:"userName"`
		Password string `json:"password"`
	}
	body, _ := json.Marshal(map[string]credentials{"osvPlatformLoginRQ": {c.User, c.Password}}) //nolint:gosec // sending the password is the point
	return body
}

// Login opens a session.
func (c *Client) Login(ctx context.Context) error {
	c.Token, c.SID = "", ""
	answer, err := c.Post(ctx, singleview.LoginPath, c.LoginBody())
	if err := succeeded(answer, err); err != nil {
		return err
	}
	c.Token, c.SID = answer.Get("osvPlatformLoginRS.accessToken").String(), answer.Get("osvPlatformLoginRS.sid").String()
	return nil
}

// Header returns the headers that authenticate a request with this body.
func (c *Client) Header(body []byte) http.Header {
	header := http.Header{}
	header.Set("clientId", c.ID)
	header.Set("clientCode", c.Code)
	header.Set("signature", singleview.Sign(body, c.SignatureKey))
	if c.Token != "" {
		header.Set("sid", c.SID)
		header.Set("Authorization", "Bearer "+c.Token)
	}
	if len(body) > 0 {
		header.Set("Content-Type", "application/json")
	}
	return header
}

// NewRequest returns a signed request. Path may have a query.
func (c *Client) NewRequest(ctx context.Context, method, path string, body []byte) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.address(path), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = c.Header(body)
	return request, nil
}

// Post sends a signed body.
func (c *Client) Post(ctx context.Context, path string, body []byte) (*Answer, error) {
	return Send(ctx, c.HTTP, http.MethodPost, c.address(path), "", body, c.Header(body))
}

// Read calls a UK-style path under a consent, with any further headers.
func (c *Client) Read(ctx context.Context, path, consentID string, more ...http.Header) (*Answer, error) {
	header := c.Header(nil)
	if consentID != "" {
		header.Set("ConsentId", consentID)
	}
	return Send(ctx, c.HTTP, http.MethodGet, c.address(path), "", nil, append(more, header)...)
}

func (c *Client) address(path string) string { return strings.TrimRight(c.URL, "/") + path }

// Send makes any call, with a bearer token, a JSON body and headers if it is given them. The client may be nil.
func Send(
	ctx context.Context, client *http.Client, method, url, bearer string, body []byte, headers ...http.Header,
) (*Answer, error) {
	request, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if bearer != "" {
		request.Header.Set("Authorization", "Bearer "+bearer)
	}
	if len(body) > 0 {
		request.Header.Set("Content-Type", "application/json")
	}
	for _, header := range headers {
		maps.Copy(request.Header, header)
	}
	return (&Client{HTTP: client}).Do(request)
}

// Do sends any request and reads its answer.
func (c *Client) Do(request *http.Request) (*Answer, error) {
	response, err := cmp.Or(c.HTTP, http.DefaultClient).Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, fmt.Errorf("reading the answer: %w", err)
	}
	return &Answer{Status: response.StatusCode, Header: response.Header, Body: body}, nil
}
