package caddymodule

import (
	"cmp"
	"errors"
	"log/slog"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // time_zone must work on a machine that has no zone files

	"github.com/caddyserver/caddy/v2/modules/caddyhttp/caddyauth"
	"golang.org/x/crypto/bcrypt"

	"github.com/consentgate/consentgate/audit/otlp"
	"github.com/consentgate/consentgate/internal/bank/journey"
	"github.com/consentgate/consentgate/internal/caller/certificates"
	"github.com/consentgate/consentgate/internal/caller/sessions"
	"github.com/consentgate/consentgate/internal/caller/tokens"
	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/format/berlin"
	"github.com/consentgate/consentgate/internal/format/saudi"
	"github.com/consentgate/consentgate/internal/node"
	"github.com/consentgate/consentgate/internal/node/webhook"
	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/policies"
)

// parts is everything that can be made from a config without touching the data folder or the network.
type parts struct {
	node   node.Config
	zone   *time.Location
	routes *routes.Table
	// formats lacks the callers, which need the store.
	formats format.Config
	policy  *policies.Engine
	clients []*sessions.Client
	banks   []string
	// asSent are the banks whose date filters are left alone.
	asSent   []string
	speakers map[string]pipeline.Speaker
	bankKeys map[string][]string
	tokens   *tokens.Verifier
	journey  *journey.Journey
	webhooks *webhook.Sender
	// forwarder is nil when no collector is configured.
	forwarder *otlp.Forwarder
}

func (c *Config) build(logger *slog.Logger) (*parts, error) {
	p := &parts{bankKeys: map[string][]string{}}
	var errs problems
	note := func(err error) {
		if err != nil {
			errs = append(errs, err)
		}
	}
	var err error
	p.node, err = c.nodeConfig()
	note(err)
	note(p.node.CheckPseudonymKey())
	if c.TimeZone != "" {
		if p.zone, err = time.LoadLocation(c.TimeZone); err != nil || c.TimeZone == "Local" {
			errs.add("time_zone: %q is not a zone such as Asia/Riyadh or UTC", c.TimeZone)
		}
	}
	for _, bank := range c.Banks {
		p.banks = append(p.banks, bank.Code)
		if bank.DateFilters == filtersAsSent {
			p.asSent = append(p.asSent, bank.Code)
		}
		p.bankKeys[bank.Code] = bank.APIKey
	}
	p.formats, err = c.standards(p.zone)
	note(err)
	p.routes, err = format.All(p.formats).Routes(c.Routes...)
	note(err)
	if err == nil {
		p.speakers, err = c.speakers(p.routes)
		note(err)
	}
	p.policy, err = policies.New(c.policyConfig(p.node.Dir, logger))
	note(err)
	p.clients, err = c.singleviewClients()
	note(err)
	issuers := c.tokenConfigs()
	for i := range issuers {
		issuers[i].ConsentInScope = slices.Contains(p.formats.Saudi.Banks, issuers[i].Bank)
	}
	p.tokens, err = tokens.New(issuers, logger)
	note(err)
	p.journey, err = journey.New(c.journeyConfig(logger))
	note(err)
	p.webhooks, err = webhook.New(c.webhookEndpoints(), logger)
	note(err)
	p.forwarder, err = c.newForwarder(logger)
	note(err)
	return p, errors.Join(errs...)
}

func (c *Config) policyConfig(dataDir string, logger *slog.Logger) policies.Config {
	config := policies.Config{
		Dir: c.PolicyDir, ShadowDir: c.ShadowPolicyDir, Timeout: time.Duration(c.PolicyTimeout),
		StateDir: filepath.Join(dataDir, "bundle"), AllowOverrides: c.PolicyAllowOverrides, Logger: logger,
	}
	if b := c.PolicyBundle; b != nil {
		config.Bundle = &policies.BundleConfig{
			Source: b.Source, PublicKeyFile: b.PublicKeyFile, KeyID: b.KeyID, Algorithm: b.Algorithm, Scope: b.Scope,
			PollInterval: time.Duration(b.PollInterval), BearerToken: b.BearerToken, CAFile: b.CAFile,
		}
	}
	return config
}

func (c *Config) singleviewClients() ([]*sessions.Client, error) {
	var clients []*sessions.Client
	var errs problems
	for _, client := range c.Clients {
		users, hashes := map[string]func(string) bool{}, map[string]string{}
		for _, user := range client.Users {
			hashes[user.Name] = user.PasswordHash
			if users[user.Name] = passwordCheck(user.PasswordHash); users[user.Name] == nil {
				errs.add("client %s: user %s: the password must be a hash made by the hash-password command", client.Name, user.Name)
			}
		}
		clients = append(clients, &sessions.Client{
			Name: client.Name, Codes: client.Code, SignatureKeys: client.SignatureKey,
			Users: users, PasswordHashes: hashes,
		})
	}
	return clients, errors.Join(errs...)
}

// passwordCheck returns nil for anything but a hash that Caddy's hash-password makes.
func passwordCheck(hash string) func(password string) bool {
	var comparer caddyauth.Comparer = caddyauth.BcryptHash{}
	_, err := bcrypt.Cost([]byte(hash))
	if strings.HasPrefix(hash, "$argon2id$") {
		comparer = caddyauth.Argon2idHash{}
		_, _, err = caddyauth.DecodeHash([]byte(hash))
	}
	if err != nil {
		return nil
	}
	return func(password string) bool {
		same, err := comparer.Compare([]byte(hash), []byte(password))
		return same && err == nil
	}
}

// standards returns those that the banks switch on.
func (c *Config) standards(zone *time.Location) (formats format.Config, _ error) {
	var errs problems
	for _, bank := range c.Banks {
		formats.Saudi.Spoken = formats.Saudi.Spoken || bank.Speaks == saudi.API
		for i, s := range listed(bank.Standards) {
			var err error
			switch {
			case slices.ContainsFunc(listed(bank.Standards)[:i], func(other Standard) bool { return other.Name == s.Name }):
				err = errors.New("it is set twice")
			case s.Name == saudi.API:
				err = s.addSaudi(&formats, &bank)
			case s.Name == berlin.API:
				err = s.addBerlin(&formats, &bank, zone)
			default:
				err = errors.New("the standards are " + saudi.API + " and " + berlin.API)
			}
			if err != nil {
				errs.add("bank %s: standard %s: %w", bank.Code, s.Name, err)
			}
		}
	}
	return formats, errors.Join(errs...)
}

var versionSegment = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)

func (s *Standard) addSaudi(formats *format.Config, bank *Bank) error {
	switch version := cmp.Or(s.Version, saudi.DefaultVersion); {
	case bank.Tokens == nil:
		return errors.New("its clients hold the bank's tokens, so the bank needs a tokens block")
	case !versionSegment.MatchString(version):
		return errors.New("version must be one segment of a path, such as " + saudi.DefaultVersion)
	case formats.Saudi.Banks != nil && formats.Saudi.Version != version:
		return errors.New("all banks must have the same version")
	default:
		formats.Saudi.Banks, formats.Saudi.Version = append(formats.Saudi.Banks, bank.Code), version
		return nil
	}
}

func (s *Standard) addBerlin(formats *format.Config, bank *Bank, zone *time.Location) (err error) {
	if s.TimeZone != "" {
		if zone, err = time.LoadLocation(s.TimeZone); err != nil || s.TimeZone == "Local" {
			return errors.New("time_zone is not a zone such as Europe/Berlin")
		}
	}
	served, err := berlin.New(berlin.Config{
		Certificates: certificates.Config{Bank: bank.Code, RootsFile: s.QWACRoots, RevocationFiles: s.QWACCRL, Header: s.CertificateHeader},
		Prefix:       s.Prefix, Zone: zone, MaxDays: s.MaxDays, MaxFrequency: s.MaxFrequency, RedirectURIs: s.RedirectURIs,
		Redirects: bank.AuthorizeURL != "" || bank.OIDC != nil,
	})
	if err != nil {
		return err
	}
	if slices.ContainsFunc(formats.Berlin, func(other *berlin.Bank) bool { return other.Prefix == served.Prefix }) {
		return errors.New("another bank has the same prefix, which is all that tells them apart")
	}
	formats.Berlin = append(formats.Berlin, served)
	return nil
}
