package journey

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"golang.org/x/oauth2"

	"github.com/consentgate/consentgate/internal/caller/tokens"
)

const (
	// FAPI 1.0 Advanced allows a request object at most 60 minutes from nbf to exp.
	requestLifetime   = 59 * time.Minute
	assertionLifetime = 5 * time.Minute
	// backdating lets a bank whose clock is a little behind accept what we sign.
	backdating = 10 * time.Second
)

// requestObject is an authorisation request as RFC 9101 has it signed.
type requestObject struct {
	jwt.Claims
	ClientID        string `json:"client_id"`
	ResponseType    string `json:"response_type"`
	RedirectURI     string `json:"redirect_uri"`
	Scope           string `json:"scope"`
	State           string `json:"state"`
	Nonce           string `json:"nonce"`
	Challenge       string `json:"code_challenge"`
	ChallengeMethod string `json:"code_challenge_method"`
	Locales         string `json:"ui_locales,omitempty"`
	Wanted          struct {
		IDToken map[string]wantedClaim `json:"id_token"`
	} `json:"claims"`
}

type wantedClaim struct {
	Value     string `json:"value,omitempty"`
	Essential bool   `json:"essential"`
}

// authorisationURL calls the bank only if that takes pushed requests.
func (p *provider) authorisationURL(ctx context.Context, bank *metadata, t *ticket, locale string) (string, error) {
	request := requestObject{
		Claims: p.freshClaims(requestLifetime), ClientID: p.ClientID, ResponseType: "code",
		RedirectURI: p.redirectURL, Scope: strings.Join(p.Scope, " "), State: t.state, Nonce: t.Nonce,
		Challenge: oauth2.S256ChallengeFromVerifier(t.Verifier), ChallengeMethod: "S256", Locales: locale,
	}
	request.Wanted.IDToken = map[string]wantedClaim{tokens.DefaultConsentClaim: {t.ConsentID, true}}
	if p.AccountsClaim != "" {
		request.Wanted.IDToken[p.AccountsClaim] = wantedClaim{}
	}
	signed, err := p.sign(request, "oauth-authz-req+jwt")
	if err != nil {
		return "", err
	}
	if bank.PushURL == "" {
		// OpenID Connect Core section 6.1 wants these three outside the object as well.
		return withQuery(bank.AuthURL, url.Values{
			"client_id": {p.ClientID}, "response_type": {request.ResponseType}, "scope": {request.Scope}, "request": {signed},
		}), nil
	}
	requestURI, err := p.push(ctx, bank.PushURL, signed)
	if err != nil {
		return "", fmt.Errorf("pushing the request: %w", err)
	}
	return withQuery(bank.AuthURL, url.Values{"client_id": {p.ClientID}, "request_uri": {requestURI}}), nil
}

// push follows RFC 9126 section 3.
func (p *provider) push(ctx context.Context, endpoint, signed string) (requestURI string, err error) {
	form, err := p.credentials()
	if err != nil {
		return "", err
	}
	form.Set("client_id", p.ClientID)
	form.Set("request", signed)
	if p.AuthMethod == ClientSecretPost {
		form.Set("client_secret", p.ClientSecret)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint, strings.NewReader(form.Encode())) //nolint:gosec // checked at discovery
	if err != nil {
		return "", err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if p.AuthMethod == ClientSecretBasic {
		request.SetBasicAuth(url.QueryEscape(p.ClientID), url.QueryEscape(p.ClientSecret))
	}
	answer, err := p.client.Do(request) //nolint:gosec // checked at discovery
	if err != nil {
		return "", err
	}
	defer answer.Body.Close()
	var pushed struct {
		RequestURI  string `json:"request_uri"`
		Error       string `json:"error"`
		Description string `json:"error_description"`
	}
	if err := json.NewDecoder(answer.Body).Decode(&pushed); err != nil || answer.StatusCode/100 != 2 || pushed.RequestURI == "" {
		return "", fmt.Errorf("the bank answered %d with no request_uri: %.60q %.200q", answer.StatusCode, pushed.Error, pushed.Description)
	}
	return pushed.RequestURI, nil
}

// credentials returns a new client assertion (RFC 7523), if that is how we prove ourselves.
func (p *provider) credentials() (url.Values, error) {
	if p.AuthMethod != PrivateKeyJWT {
		return url.Values{}, nil
	}
	claims := p.freshClaims(assertionLifetime)
	claims.Subject = p.ClientID
	assertion, err := p.sign(claims, "JWT")
	return url.Values{
		"client_assertion_type": {"urn:ietf:params:oauth:client-assertion-type:jwt-bearer"},
		"client_assertion":      {assertion},
	}, err
}

// freshClaims addresses the issuer and not an endpoint. A bank chooses its own
// endpoints, and could name another bank's to get an assertion that works there.
func (p *provider) freshClaims(lifetime time.Duration) jwt.Claims {
	start := time.Now().Add(-backdating)
	return jwt.Claims{
		Issuer: p.ClientID, Audience: jwt.Audience{p.Issuer}, ID: rand.Text(),
		IssuedAt: jwt.NewNumericDate(start), NotBefore: jwt.NewNumericDate(start), Expiry: jwt.NewNumericDate(start.Add(lifetime)),
	}
}

func (p *provider) sign(claims any, kind jose.ContentType) (string, error) {
	key := jose.SigningKey{Algorithm: jose.SignatureAlgorithm(p.keys[0].Algorithm), Key: p.keys[0]}
	signer, err := jose.NewSigner(key, (&jose.SignerOptions{}).WithType(kind))
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(claims).Serialize()
}
