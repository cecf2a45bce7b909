package journey

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/tidwall/gjson"
	"golang.org/x/oauth2"

	"github.com/consentgate/consentgate/internal/caller/tokens"
)

// setback is why a journey ended without an approval.
type setback struct {
	ending ending
	// code and message go into the trail.
	code, message string
	// cause may hold the bank's own words, so it goes only into the log.
	cause error
}

func outage(cause error) *setback {
	return &setback{unavailable, "bank_unavailable", "The bank could not be reached, or failed.", cause}
}

func badIDToken(message string, cause error) *setback {
	return &setback{failed, "id_token_invalid", message, cause}
}

// approval is what a verified ID token says.
type approval struct {
	customer string
	// accounts is nil if the token does not name them: a bank may leave out an empty claim.
	accounts []string
}

// redeem exchanges the code. The access token that comes with the ID token is dropped.
func (p *provider) redeem(ctx context.Context, bank *metadata, t *ticket, code string) (*approval, *setback) {
	config := oauth2.Config{
		ClientID: p.ClientID, ClientSecret: p.ClientSecret, RedirectURL: p.redirectURL,
		Endpoint: oauth2.Endpoint{TokenURL: bank.TokenURL, AuthStyle: oauth2.AuthStyleInParams},
	}
	if p.AuthMethod == ClientSecretBasic {
		config.Endpoint.AuthStyle = oauth2.AuthStyleInHeader
	}
	credentials, err := p.credentials()
	if err != nil {
		return nil, outage(err)
	}
	options := []oauth2.AuthCodeOption{oauth2.VerifierOption(t.Verifier)}
	for name := range credentials {
		options = append(options, oauth2.SetAuthURLParam(name, credentials.Get(name)))
	}
	granted, err := config.Exchange(oidc.ClientContext(ctx, p.client), code, options...)
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		status := refusal.Response.StatusCode
		err = fmt.Errorf("the token endpoint answered %d: %.60q %.200q", status, refusal.ErrorCode, refusal.ErrorDescription)
		if status < http.StatusInternalServerError && status != http.StatusTooManyRequests {
			return nil, &setback{failed, "code_refused", "The bank did not accept the code, or our credentials.", err}
		}
	}
	if err != nil {
		return nil, outage(err)
	}
	raw, _ := granted.Extra("id_token").(string)
	token, err := bank.verifier.Verify(ctx, raw)
	switch {
	case err != nil && strings.Contains(err.Error(), "fetching keys"): // go-oidc does not wrap this cause.
		return nil, outage(err)
	case err != nil:
		return nil, badIDToken("The ID token is missing, or has the wrong signature, issuer, audience or times.", err)
	}
	return p.readApproval(token, t)
}

// readApproval makes the checks of OpenID Connect Core section 3.1.3.7 that go-oidc leaves to its caller.
func (p *provider) readApproval(token *oidc.IDToken, t *ticket) (*approval, *setback) {
	var raw json.RawMessage
	if err := token.Claims(&raw); err != nil {
		return nil, badIDToken("The ID token cannot be read.", err)
	}
	claims := gjson.ParseBytes(raw)
	party := claims.Get("azp")
	switch {
	case token.Nonce != t.Nonce:
		return nil, badIDToken("The ID token has the wrong nonce.", nil)
	case (party.Exists() || len(token.Audience) > 1) && party.Str != p.ClientID:
		return nil, badIDToken("The ID token was issued to another party.", nil)
	case claims.Get(tokens.DefaultConsentClaim).Str != t.ConsentID:
		return nil, badIDToken("The ID token does not name this consent.", nil)
	case token.Subject == "":
		return nil, badIDToken("The ID token names no customer.", nil)
	}
	approved := &approval{customer: token.Subject}
	if claim := tokens.Find(claims, p.AccountsClaim); p.AccountsClaim != "" && claim.Type != gjson.Null {
		if approved.accounts = accountsIn(claim); approved.accounts == nil {
			return nil, badIDToken("The ID token's accounts are neither a list of ids nor text.", nil)
		}
	}
	return approved, nil
}

// accountsIn reads a list of ids, or one text with commas between them. It returns nil for anything else.
func accountsIn(claim gjson.Result) []string {
	accounts := []string{}
	if claim.Type == gjson.String {
		for id := range strings.SplitSeq(claim.Str, ",") {
			if id = strings.TrimSpace(id); id != "" {
				accounts = append(accounts, id)
			}
		}
		return accounts
	}
	for _, id := range claim.Array() {
		switch id.Type {
		case gjson.String:
			accounts = append(accounts, id.Str)
		case gjson.Number:
			accounts = append(accounts, id.Raw)
		default:
			return nil
		}
	}
	return accounts
}
