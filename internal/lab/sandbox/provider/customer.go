package provider

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
)

// Answer is what a customer does on the approval page.
type Answer struct {
	Customer string
	Accounts []string
	Decline  bool
}

// Visit does without a browser what a customer would: it follows a consent's
// link to the approval page and answers. It returns the URL to which the bank
// then sends the customer, and does not go there.
func Visit(ctx context.Context, transport http.RoundTripper, link string, answer Answer) (callback string, err error) {
	browser := &http.Client{Transport: transport, Timeout: toGateway.Timeout}
	page, err := send(ctx, browser, http.MethodGet, link, nil, http.StatusOK)
	if err != nil {
		return "", err
	}
	form := url.Values{"customer": {answer.Customer}, "account": answer.Accounts, "answer": {"approve"}}
	if answer.Decline {
		form.Set("answer", "decline")
	}
	browser.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return send(ctx, browser, http.MethodPost, page, form, http.StatusFound)
}

// send returns the URL at which the browser ends up.
func send(ctx context.Context, browser *http.Client, method, target string, form url.Values, want int) (string, error) {
	request, err := http.NewRequestWithContext(ctx, method, target, strings.NewReader(form.Encode()))
	if err != nil {
		return "", err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	answer, err := browser.Do(request)
	if err != nil {
		return "", err
	}
	defer answer.Body.Close()
	if _, err := io.Copy(io.Discard, answer.Body); err != nil {
		return "", err
	}
	if answer.StatusCode != want {
		return "", fmt.Errorf("%s answered %d %s", answer.Request.URL.Path, answer.StatusCode, answer.Header.Get("X-Consent-Reason"))
	}
	if want == http.StatusFound {
		return answer.Header.Get("Location"), nil
	}
	return answer.Request.URL.String(), nil
}
