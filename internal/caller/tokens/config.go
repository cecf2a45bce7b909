package tokens

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/consentgate/consentgate/internal/plain/oauthclient"
	"github.com/consentgate/consentgate/internal/plain/outbound"
)

// DefaultConsentClaim is the claim in which Open Banking names a token's consent.
const DefaultConsentClaim = "openbanking_intent_id"

const (
	callTimeout  = 5 * time.Second
	defaultCache = 10 * time.Second
	longestCache = 5 * time.Minute
)

// Config describes the access tokens of one bank. It needs a JWKSURL, an Introspection or both.
type Config struct {
	Bank     string
	Issuer   string
	Audience string
	JWKSURL  string
	// ConsentClaim defaults to DefaultConsentClaim.
	ConsentClaim string
	// ConsentInScope also takes the consent from a scope such as accounts:ID.
	ConsentInScope bool
	CAFile         string
	// RequireCertificate refuses tokens that are not bound to a certificate. A binding is checked either way.
	RequireCertificate bool
	// CertificateHeader is where a trusted proxy puts the client's certificate.
	CertificateHeader string
	// DPoP admits tokens that are bound to a key (RFC 9449). RequireDPoP admits no others.
	DPoP, RequireDPoP bool
	Introspection     *Introspection
}

// Introspection is a bank's RFC 7662 endpoint.
type Introspection struct {
	URL string
	// Client is our registration there. Its issuer is the bank's, and so by default is its CAFile.
	Client oauthclient.Config
	// AllowUntyped admits an answer with neither an audience nor a type, which may describe a refresh token.
	AllowUntyped bool
	// Cache is how long an answer is believed: 10 seconds if zero, and not at all if negative.
	Cache time.Duration
}

type bank struct {
	Config
	// host and origin are the audience's, if that is a URL.
	host, origin string
	keys         *keySet
	introspector *introspector
}

func newBank(config Config, logger *slog.Logger) (*bank, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	client, err := outbound.Client(outbound.TLS{CAFile: config.CAFile}, callTimeout)
	if err != nil {
		return nil, err
	}
	config.ConsentClaim = cmp.Or(config.ConsentClaim, DefaultConsentClaim)
	config.DPoP = config.DPoP || config.RequireDPoP
	b := &bank{Config: config}
	if audience, err := url.Parse(config.Audience); err == nil {
		b.host, b.origin = strings.ToLower(audience.Hostname()), originOf(audience)
	}
	logger = logger.With("bank", config.Bank)
	if config.JWKSURL != "" {
		b.keys = newKeySet(config.JWKSURL, client, logger)
	}
	if config.Introspection != nil {
		if b.introspector, err = newIntrospector(config, logger); err != nil {
			return nil, fmt.Errorf("introspection: %w", err)
		}
	}
	return b, nil
}

func (c Config) check() error {
	switch {
	case c.Issuer == "":
		return errors.New("issuer is missing")
	case c.Audience == "":
		return errors.New("audience is missing")
	case c.JWKSURL == "" && c.Introspection == nil:
		return errors.New("give a jwks_url, an introspection endpoint or both")
	case c.CertificateHeader != "" && !httpguts.ValidHeaderFieldName(c.CertificateHeader):
		return fmt.Errorf("certificate_header: %q is not a header name", c.CertificateHeader)
	}
	if c.JWKSURL != "" {
		if err := outbound.CheckURL(c.JWKSURL); err != nil {
			return fmt.Errorf("jwks_url: %w", err)
		}
	}
	if c.Introspection == nil {
		return nil
	}
	if err := outbound.CheckURL(c.Introspection.URL); err != nil {
		return fmt.Errorf("introspection: %w", err)
	}
	// A secret's variable that is unset must not pass for a choice of private_key_jwt.
	if client := c.Introspection.Client; client.ClientID == "" || client.ClientSecret+client.AuthMethod+client.SigningKeyFile == "" {
		return errors.New("introspection needs a client_id and a client_secret, or an auth_method that takes none")
	}
	if c.Introspection.Cache > longestCache {
		return fmt.Errorf("introspection: cache is at most %s, since a withdrawn token works for that long", longestCache)
	}
	return nil
}
