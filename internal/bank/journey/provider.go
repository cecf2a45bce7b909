package journey

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
	"golang.org/x/sync/singleflight"

	"github.com/consentgate/consentgate/internal/plain/outbound"
)

const (
	callTimeout     = 10 * time.Second
	maxAnswerSize   = 1 << 20
	rediscoverAfter = 5 * time.Minute
	// A client that creates consents waits linkPatience for a silent bank, once in every linkRespite.
	linkPatience = 2 * time.Second
	linkRespite  = 30 * time.Second
)

// provider is one bank's OpenID provider.
type provider struct {
	OIDC
	redirectURL string
	client      *http.Client
	// The first of keys signs, and all are published.
	keys []jose.JSONWebKey

	flights     singleflight.Group
	discovered  atomic.Pointer[metadata]
	linkFailure atomic.Pointer[time.Time]
}

type endpoints struct {
	TokenURL string `json:"token_endpoint"`
	PushURL  string `json:"pushed_authorization_request_endpoint"`
}

// metadata is what a provider says of itself.
type metadata struct {
	endpoints
	AuthURL string    `json:"authorization_endpoint"`
	JWKSURL string    `json:"jwks_uri"`
	MTLS    endpoints `json:"mtls_endpoint_aliases"`
	// NamesItself promises an iss in every callback (RFC 9207).
	NamesItself bool `json:"authorization_response_iss_parameter_supported"`

	verifier *oidc.IDTokenVerifier
	at       time.Time
}

func newProvider(config OIDC, redirectURL string) (p *provider, err error) {
	p = &provider{redirectURL: redirectURL}
	if p.OIDC, err = config.settled(); err != nil {
		return nil, err
	}
	if p.client, err = outbound.Client(config.TLS, callTimeout); err != nil {
		return nil, err
	}
	p.client.Transport = bounded{p.client.Transport}
	if config.SigningKeyFile != "" {
		if p.keys, err = readKeys(config.SigningKeyFile); err != nil {
			return nil, fmt.Errorf("signing_key_file: %w", err)
		}
	}
	return p, nil
}

// bounded caps answers, which go-oidc would read whole.
type bounded struct{ http.RoundTripper }

func (b bounded) RoundTrip(request *http.Request) (*http.Response, error) {
	answer, err := b.RoundTripper.RoundTrip(request)
	if err == nil {
		answer.Body = http.MaxBytesReader(nil, answer.Body, maxAnswerSize)
	}
	return answer, err
}

// discover waits for the bank only the first time. Later it answers from
// memory, and asks again in the background when that has grown old.
func (p *provider) discover(ctx context.Context) (*metadata, error) {
	known := p.discovered.Load()
	if known != nil && time.Since(known.at) < rediscoverAfter {
		return known, nil
	}
	flight := p.flights.DoChan("", func() (any, error) { return nil, p.fetchMetadata() })
	if known != nil {
		return known, nil
	}
	select {
	case result := <-flight:
		return p.discovered.Load(), result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// discoverSoon returns nil if the metadata is not to be had just now.
func (p *provider) discoverSoon(ctx context.Context) *metadata {
	if failed := p.linkFailure.Load(); failed != nil && time.Since(*failed) < linkRespite {
		return p.discovered.Load()
	}
	ctx, cancel := context.WithTimeout(ctx, linkPatience)
	defer cancel()
	bank, err := p.discover(ctx)
	if err != nil {
		p.linkFailure.Store(new(time.Now()))
	}
	return bank
}

func (p *provider) fetchMetadata() error {
	// go-oidc checks that the document names the issuer that we asked for.
	document, err := oidc.NewProvider(oidc.ClientContext(context.Background(), p.client), p.Issuer)
	bank := &metadata{at: time.Now()}
	if err == nil {
		err = document.Claims(bank)
	}
	if err != nil {
		return fmt.Errorf("discovery: %w", err)
	}
	if p.TLS.CertFile != "" {
		// RFC 8705 section 5.
		bank.TokenURL, bank.PushURL = cmp.Or(bank.MTLS.TokenURL, bank.TokenURL), cmp.Or(bank.MTLS.PushURL, bank.PushURL)
	}
	urls := map[string]string{"authorization_endpoint": bank.AuthURL, "token_endpoint": bank.TokenURL, "jwks_uri": bank.JWKSURL}
	if bank.PushURL != "" {
		urls["pushed_authorization_request_endpoint"] = bank.PushURL
	}
	for name, endpoint := range urls {
		if err := checkEndpoint(endpoint, p.Issuer); err != nil {
			return fmt.Errorf("discovery: %s: %w", name, err)
		}
	}
	bank.verifier = document.Verifier(&oidc.Config{ClientID: p.ClientID, SupportedSigningAlgs: []string{
		oidc.PS256, oidc.PS384, oidc.PS512, oidc.ES256, oidc.ES384, oidc.ES512, oidc.RS256, oidc.RS384, oidc.RS512, oidc.EdDSA,
	}})
	p.discovered.Store(bank)
	return nil
}

// checkEndpoint keeps a bank's document from pointing us at this machine's plain http services, such as Caddy's admin endpoint.
func checkEndpoint(endpoint, issuer string) error {
	secure := func(url string) bool { return strings.HasPrefix(strings.ToLower(url), "https://") }
	if secure(issuer) && !secure(endpoint) {
		return errors.New("the URL must start with https://, as the issuer does")
	}
	return outbound.CheckURL(endpoint)
}
