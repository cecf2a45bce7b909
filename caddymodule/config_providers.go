package caddymodule

import (
	"log/slog"
	"strings"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/consentgate/consentgate/internal/bank/journey"
	"github.com/consentgate/consentgate/internal/caller/tokens"
	"github.com/consentgate/consentgate/internal/node/webhook"
	"github.com/consentgate/consentgate/internal/plain/oauthclient"
	"github.com/consentgate/consentgate/internal/plain/outbound"
)

// OIDC is the gateway's registration at a bank's OpenID provider.
type OIDC struct {
	Issuer       string `json:"issuer,omitempty"`
	ClientID     string `json:"client_id,omitempty"`
	ClientSecret string `json:"client_secret,omitempty"`
	// "private_key_jwt", "tls_client_auth", "client_secret_basic" or "client_secret_post".
	AuthMethod string `json:"auth_method,omitempty"`
	// A PEM key that signs request objects. Default: generated.
	SigningKeyFile string `json:"signing_key_file,omitempty"`
	// The ID token's claim that lists the chosen accounts. Without it, the bank names them through the bank API.
	AccountsClaim string   `json:"accounts_claim,omitempty"`
	Scope         []string `json:"scope,omitempty"`
	// "code", or "code id_token" for the hybrid flow. Default: code.
	ResponseType string `json:"response_type,omitempty"`
	// "query", "fragment" or "form_post"; or for a signed answer (JARM), "jwt" or one of those with ".jwt". Default: the bank's.
	ResponseMode string `json:"response_mode,omitempty"`
	// "off" sends the request's parameters unsigned. Default: on.
	RequestObject string   `json:"request_object,omitempty"`
	Prompt        []string `json:"prompt,omitempty"`
	// The kinds of authentication to ask for. The ID token's acr must be one of them.
	ACRValues []string `json:"acr_values,omitempty"`
	// Bind the code and the tokens to a key of ours (RFC 9449).
	DPoP bool `json:"dpop,omitempty"`
	TLS
}

// Tokens admits callers that hold the bank's access tokens.
type Tokens struct {
	Issuer   string `json:"issuer,omitempty"`
	Audience string `json:"audience,omitempty"`
	JWKSURL  string `json:"jwks_url,omitempty"`
	// The claim that names the consent. Default: openbanking_intent_id.
	ConsentClaim string `json:"consent_claim,omitempty"`
	CAFile       string `json:"ca_file,omitempty"`
	// Refuse tokens that are not bound to a certificate.
	RequireCertificate bool `json:"require_certificate,omitempty"`
	// The header in which a trusted proxy passes the client's certificate.
	CertificateHeader string         `json:"certificate_header,omitempty"`
	Introspection     *Introspection `json:"introspection,omitempty"`
	// Admit tokens that are bound to a key (RFC 9449).
	DPoP bool `json:"dpop,omitempty"`
	// Admit only those.
	RequireDPoP bool `json:"require_dpop,omitempty"`
}

// Introspection checks opaque tokens at the bank (RFC 7662).
type Introspection struct {
	URL          string `json:"url"`
	ClientID     string `json:"client_id,omitempty"`
	ClientSecret string `json:"client_secret,omitempty"`
	// How long the bank's answer is relied on. 0 asks on every request. Default: 10s.
	Cache *caddy.Duration `json:"cache,omitempty"`
	// As in OIDC.
	AuthMethod     string `json:"auth_method,omitempty"`
	SigningKeyFile string `json:"signing_key_file,omitempty"`
	// Admit answers with neither an audience nor a type. A refresh token may then pass for an access token.
	AllowUntyped bool `json:"allow_untyped,omitempty"`
	TLS
}

// Webhook receives consent events.
type Webhook struct {
	URL string `json:"url"`
	// The Standard Webhooks secret: "whsec_" and base64.
	Secret string `json:"secret,omitempty"`
	// Whose consents, and which events. Default: all.
	Clients []string `json:"clients,omitempty"`
	Events  []string `json:"events,omitempty"`
	CAFile  string   `json:"ca_file,omitempty"`
	// At which banks. Default: all.
	Banks []string `json:"banks,omitempty"`
}

func (b *Bank) parseOIDC(d *caddyfile.Dispenser) error {
	o := new(OIDC)
	b.OIDC = o
	return words{
		"issuer":             text(&o.Issuer),
		"client_id":          text(&o.ClientID),
		"client_secret":      text(&o.ClientSecret),
		"auth_method":        text(&o.AuthMethod),
		"signing_key_file":   text(&o.SigningKeyFile),
		"client_certificate": text(&o.CertFile, &o.KeyFile),
		"ca_file":            text(&o.CAFile),
		"accounts_claim":     text(&o.AccountsClaim),
		"scope":              list(&o.Scope),
		"response_type": once(func(d *caddyfile.Dispenser) error {
			// Its two words may be quoted or not.
			if o.ResponseType = strings.Join(d.RemainingArgs(), " "); o.ResponseType == "" {
				return d.Err("response_type takes one value or more")
			}
			return nil
		}),
		"response_mode":  text(&o.ResponseMode),
		"request_object": text(&o.RequestObject),
		"prompt":         list(&o.Prompt),
		"acr_values":     list(&o.ACRValues),
		"dpop":           flag(&o.DPoP),
	}.parse(d, "oidc")
}

func (b *Bank) parseTokens(d *caddyfile.Dispenser) error {
	t := new(Tokens)
	b.Tokens = t
	return words{
		"issuer":              text(&t.Issuer),
		"audience":            text(&t.Audience),
		"jwks_url":            text(&t.JWKSURL),
		"consent_claim":       text(&t.ConsentClaim),
		"ca_file":             text(&t.CAFile),
		"require_certificate": flag(&t.RequireCertificate),
		"certificate_header":  text(&t.CertificateHeader),
		"introspection":       once(t.parseIntrospection),
		"dpop":                flag(&t.DPoP),
		"require_dpop":        flag(&t.RequireDPoP),
	}.parse(d, "tokens")
}

func (t *Tokens) parseIntrospection(d *caddyfile.Dispenser) error {
	i := new(Introspection)
	t.Introspection = i
	if err := arguments(d, &i.URL); err != nil {
		return err
	}
	return words{
		"client_id":          text(&i.ClientID),
		"client_secret":      text(&i.ClientSecret),
		"auth_method":        text(&i.AuthMethod),
		"signing_key_file":   text(&i.SigningKeyFile),
		"client_certificate": text(&i.CertFile, &i.KeyFile),
		"ca_file":            text(&i.CAFile),
		"allow_untyped":      flag(&i.AllowUntyped),
		"cache": once(func(d *caddyfile.Dispenser) error {
			i.Cache = new(caddy.Duration)
			return duration(i.Cache).read(d)
		}),
	}.parse(d, "introspection")
}

func (c *Config) parseWebhook(d *caddyfile.Dispenser) error {
	c.Webhooks = append(c.Webhooks, Webhook{})
	w := &c.Webhooks[len(c.Webhooks)-1]
	if err := arguments(d, &w.URL); err != nil {
		return err
	}
	return words{
		"secret":  text(&w.Secret),
		"clients": list(&w.Clients),
		"banks":   list(&w.Banks),
		"events":  list(&w.Events),
		"ca_file": text(&w.CAFile),
	}.parse(d, "webhook")
}

func (c *Config) tokenConfigs() []tokens.Config {
	var configs []tokens.Config
	for _, bank := range c.Banks {
		t := bank.Tokens
		if t == nil {
			continue
		}
		config := tokens.Config{
			Bank: bank.Code, Issuer: t.Issuer, Audience: t.Audience, JWKSURL: t.JWKSURL, ConsentClaim: t.ConsentClaim,
			CAFile: t.CAFile, RequireCertificate: t.RequireCertificate, CertificateHeader: t.CertificateHeader,
			DPoP: t.DPoP, RequireDPoP: t.RequireDPoP,
		}
		if i := t.Introspection; i != nil {
			config.Introspection = &tokens.Introspection{URL: i.URL, AllowUntyped: i.AllowUntyped, Client: oauthclient.Config{
				ClientID: i.ClientID, ClientSecret: i.ClientSecret, AuthMethod: i.AuthMethod, SigningKeyFile: i.SigningKeyFile, TLS: outbound.TLS(i.TLS),
			}}
			if i.Cache != nil {
				// To the verifier, zero means the default and less than zero means none.
				if config.Introspection.Cache = time.Duration(*i.Cache); *i.Cache == 0 {
					config.Introspection.Cache = -1
				}
			}
		}
		configs = append(configs, config)
	}
	return configs
}

func (c *Config) journeyConfig(logger *slog.Logger) journey.Config {
	config := journey.Config{PublicURL: c.PublicURL, Banks: map[string]journey.Bank{}, ReturnURLs: map[string]string{}, TokenKeys: c.TokenKeys, Logger: logger}
	for _, bank := range c.Banks {
		entry := journey.Bank{AuthorizeURL: bank.AuthorizeURL, ConsentsURL: bank.ConsentsURL, Speaks: bank.Speaks}
		if o := bank.OIDC; o != nil {
			entry.OIDC = &journey.OIDC{
				Issuer: o.Issuer, ClientID: o.ClientID, ClientSecret: o.ClientSecret, AuthMethod: o.AuthMethod,
				SigningKeyFile: o.SigningKeyFile, AccountsClaim: o.AccountsClaim, Scope: o.Scope, TLS: outbound.TLS(o.TLS),
				ResponseType: o.ResponseType, ResponseMode: o.ResponseMode, RequestObject: o.RequestObject,
				Prompt: o.Prompt, ACRValues: o.ACRValues, DPoP: o.DPoP,
			}
		}
		config.Banks[bank.Code] = entry
	}
	for _, client := range c.Clients {
		if client.ReturnURL != "" {
			config.ReturnURLs[client.Name] = client.ReturnURL
		}
	}
	return config
}

func (c *Config) webhookEndpoints() []webhook.Endpoint {
	var banks []string
	for _, bank := range c.Banks {
		banks = append(banks, bank.Code)
	}
	endpoints := make([]webhook.Endpoint, len(c.Webhooks))
	for i, w := range c.Webhooks {
		endpoints[i] = webhook.Endpoint{
			URL: w.URL, Secret: w.Secret, Clients: w.Clients, Banks: w.Banks, Events: w.Events, CAFile: w.CAFile, KnownBanks: banks,
		}
	}
	return endpoints
}
