package held

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/plain/textfile"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// earlyPatience is how long a call waits for a new token while the old one still works.
const earlyPatience = 2 * time.Second

// Present puts the bank's token on a request to the upstream, and takes off all that names our consent or caller.
func (h *Consents) Present(c *consent.Consent, r *http.Request) *refusal.Refusal {
	b := h.banks[c.Bank]
	maps.DeleteFunc(r.Header, func(name string, _ []string) bool {
		return strings.HasPrefix(name, "X-Consent-") || name == "Dpop" || name == "Cookie"
	})
	tokens, err := b.usable(r.Context(), c)
	if err == nil && tokens.Scheme == dpopScheme {
		// Discovery tells which of our keys the bank takes proofs from.
		_, err = b.config.TokenURL(r.Context())
	}
	if err == nil {
		err = b.authorise(b.asReceived(r), bearer{scheme: tokens.Scheme, token: tokens.Access})
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errEnded):
		return refusal.New(http.StatusForbidden, refusal.ConsentRevoked, "The consent was revoked.")
	case errors.Is(err, errNoGrant):
		return refusal.New(http.StatusForbidden, refusal.AuthorisationNeeded, "The bank has given no token that still works. The customer must authorise the consent again.")
	case errors.Is(err, lifecycle.ErrStoreDown):
		return refusal.StoreDown(err)
	case errors.Is(err, errUnreadable):
		b.warn("a bank's tokens do not fit the config", c.ID, err)
		return refusal.Unavailable(refusal.StoreUnavailable, "The gateway cannot use the bank's token.")
	case r.Context().Err() == nil:
		b.warn("a bank did not renew a token", c.ID, err)
	}
	return refusal.New(http.StatusBadGateway, refusal.UpstreamFailed, "The bank did not renew its token.")
}

func (b *Bank) usable(ctx context.Context, c *consent.Consent) (opened, error) {
	tokens, err := b.current(ctx, c)
	if err != nil || !hasCome(tokens.RenewAt) {
		return tokens, err
	}
	if !hasCome(tokens.LapsesAt) {
		early, cancel := context.WithTimeout(ctx, earlyPatience)
		defer cancel()
		renewed, err := b.renew(early, c.ID, tokens)
		if err == nil && renewed.Access != "" || errors.Is(err, errEnded) {
			return renewed, err
		}
		if !hasCome(tokens.LapsesAt) {
			return tokens, nil
		}
	}
	if tokens, err = b.renew(ctx, c.ID, tokens); err == nil && tokens.Access == "" {
		err = errNoToken
	}
	return tokens, err
}

// asReceived is r, with the same header, at the address where the bank will see it.
func (b *Bank) asReceived(r *http.Request) *http.Request {
	address := &url.URL{Scheme: b.base.Scheme, Host: b.base.Host, Path: r.URL.Path, RawPath: r.URL.RawPath}
	if rest, ok := strings.CutPrefix(r.URL.EscapedPath(), b.standard.Prefix+"/"); ok {
		address.Path = b.base.Path + strings.TrimPrefix(r.URL.Path, b.standard.Prefix)
		address.RawPath = b.base.EscapedPath() + "/" + rest
	}
	return &http.Request{Method: r.Method, URL: address, Header: r.Header}
}

// Answered learns what the bank said to r. It asks for another try if there is a newer token or nonce, or if the consent has ended.
func (h *Consents) Answered(c *consent.Consent, r *http.Request, status int, header http.Header, body []byte) (again bool) {
	b := h.banks[c.Bank]
	b.config.Client.KeepNonce(b.asReceived(r), header)
	if status < http.StatusBadRequest {
		return false
	}
	_, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	// An error's codes are passed on, and some errors repeat the request.
	blot(body, token)
	if wantsNonce(status, header) {
		return true
	}
	answer := reply{status, gjson.ParseBytes(textfile.TrimBOM(body))}
	// v3.1 has no way to say so, but a bank that runs this gateway has.
	ended := answer.refusesWith(b.standard.Held.EndedCodes) ||
		status/100 == 4 && header.Get("X-Consent-Reason") == refusal.ConsentRevoked
	if !ended && status != http.StatusUnauthorized && status != http.StatusForbidden {
		return false
	}
	type inquiry struct {
		call      context.Context
		consentID string
		ended     bool
	}
	ctx := r.Context()
	key := inquiry{ctx, c.ID, ended}
	once, known := h.inquiries.LoadOrStore(key, sync.OnceValue(func() bool { return b.inquire(ctx, c, token, status, ended) }))
	if !known {
		context.AfterFunc(ctx, func() { h.inquiries.Delete(key) })
	}
	return once.(func() bool)()
}

// inquire finds out why the bank refused a token, and reports whether anything has changed since it was presented.
func (b *Bank) inquire(ctx context.Context, c *consent.Consent, token string, status int, ended bool) bool {
	tokens, err := b.current(ctx, c)
	if err != nil || tokens.Access != token {
		return true
	}
	if ended || b.hasEnded(ctx, tokens.ID) {
		err = b.end(ctx, c.ID, tokens.ID, "The bank says that the consent has ended.")
	} else if status != http.StatusUnauthorized {
		return false
	} else if _, err = b.renew(ctx, c.ID, tokens); err == nil {
		return true
	}
	if !errors.Is(err, errEnded) && !errors.Is(err, errNoGrant) && ctx.Err() == nil {
		b.warn("a bank refused a token, which could not be renewed or given up", c.ID, err)
		return false
	}
	return true
}

func blot(text []byte, secret string) {
	for _, spelling := range []string{secret, url.QueryEscape(secret), strings.ReplaceAll(secret, "/", `\/`)} {
		copy(text, strings.ReplaceAll(string(text), spelling, strings.Repeat("*", len(spelling))))
	}
}
