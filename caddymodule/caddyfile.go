package caddymodule

import (
	"slices"
	"strconv"

	"github.com/caddyserver/caddy/v2/caddyconfig"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/consentgate/consentgate/internal/format/berlin"
	"github.com/consentgate/consentgate/internal/format/saudi"
)

func init() {
	httpcaddyfile.RegisterGlobalOption(appName, parseApp)
	// After encode, the guard comes before handle and route, so a proxy inside
	// one of them is guarded too; and what it trims is not yet compressed.
	registerDirective("consentgate", func() caddyhttp.MiddlewareHandler { return new(Handler) })
	registerDirective("consentgate_bank_api", func() caddyhttp.MiddlewareHandler { return new(BankAPI) })
}

func registerDirective(name string, newHandler func() caddyhttp.MiddlewareHandler) {
	httpcaddyfile.RegisterHandlerDirective(name, func(h httpcaddyfile.Helper) (caddyhttp.MiddlewareHandler, error) {
		h.Next()
		if h.NextArg() || h.NextBlock(0) {
			return nil, h.Errf("%s takes no settings here: they go in the consentgate block of the global options", name)
		}
		return newHandler(), nil
	})
	httpcaddyfile.RegisterDirectiveOrder(name, httpcaddyfile.After, "encode")
}

// parseApp reads the global option. Its grammar is in docs/reference.md.
func parseApp(d *caddyfile.Dispenser, existing any) (any, error) {
	d.Next()
	if existing != nil {
		return nil, d.Err("consentgate is set twice in the global options")
	}
	var c Config
	err := words{
		"data_dir":               text(&c.DataDir),
		"public_url":             text(&c.PublicURL),
		"time_zone":              text(&c.TimeZone),
		"node":                   text(&c.Node),
		"store":                  once(c.parseStore),
		"consent_retention":      duration(&c.ConsentRetention),
		"display_name":           repeated(c.parseDisplayName),
		"token_keys":             list(&c.TokenKeys),
		"routes":                 list(&c.Routes),
		"max_answer_size":        size(&c.MaxAnswerSize),
		"max_calls_in_flight":    limit(&c.MaxCallsInFlight),
		"pass_headers":           list(&c.PassHeaders),
		"policy_allow_overrides": flag(&c.PolicyAllowOverrides),
		"pass_parameters":        list(&c.PassParameters),
		"public_upgrades":        list(&c.PublicUpgrades),
		"policy_dir":             text(&c.PolicyDir),
		"policy_bundle":          once(c.parsePolicyBundle),
		"shadow_policy_dir":      text(&c.ShadowPolicyDir),
		"policy_timeout":         duration(&c.PolicyTimeout),
		"audit":                  once(c.parseAudit),
		"otlp":                   once(c.parseOTLP),
		"webhook":                repeated(c.parseWebhook),
		"client":                 repeated(c.parseClient),
		"bank":                   repeated(c.parseBank),
	}.parse(d, appName)
	return httpcaddyfile.App{Name: appName, Value: caddyconfig.JSON(c, nil)}, err
}

func (c *Config) parseStore(d *caddyfile.Dispenser) error {
	switch given := d.RemainingArgs(); {
	case len(given) == 1 && given[0] == "sqlite":
		c.Store = &Store{Driver: given[0]}
	case len(given) == 2 && given[0] == "postgres":
		c.Store = &Store{Driver: given[0], URL: given[1]}
	default:
		return d.Err("store is either `store sqlite` or `store postgres URL`")
	}
	return nil
}

func (c *Config) parseDisplayName(d *caddyfile.Dispenser) error {
	var client, name string
	if err := arguments(d, &client, &name); err != nil {
		return err
	}
	if c.DisplayNames[client] != "" {
		return d.Errf("display_name is set twice for %s", client)
	} else if c.DisplayNames == nil {
		c.DisplayNames = map[string]string{}
	}
	c.DisplayNames[client] = name
	return nil
}

func (c *Config) parsePolicyBundle(d *caddyfile.Dispenser) error {
	b := new(PolicyBundle)
	c.PolicyBundle = b
	if err := arguments(d, &b.Source); err != nil {
		return err
	}
	return words{
		"public_key_file": text(&b.PublicKeyFile),
		"key_id":          text(&b.KeyID),
		"algorithm":       text(&b.Algorithm),
		"scope":           text(&b.Scope),
		"poll_interval":   duration(&b.PollInterval),
		"bearer_token":    text(&b.BearerToken),
		"ca_file":         text(&b.CAFile),
	}.parse(d, "policy_bundle")
}

func (c *Config) parseClient(d *caddyfile.Dispenser) error {
	var client Client
	if err := arguments(d, &client.Name); err != nil {
		return err
	}
	if slices.ContainsFunc(c.Clients, func(other Client) bool { return other.Name == client.Name }) {
		return d.Errf("duplicate client %s", client.Name)
	}
	err := words{
		"code":          secrets(&client.Code),
		"signature_key": secrets(&client.SignatureKey),
		"return_url":    text(&client.ReturnURL),
		"user": repeated(func(d *caddyfile.Dispenser) error {
			var user User
			err := arguments(d, &user.Name, &user.PasswordHash)
			client.Users = append(client.Users, user)
			return err
		}),
	}.parse(d, "client "+client.Name)
	c.Clients = append(c.Clients, client)
	return err
}

func (c *Config) parseBank(d *caddyfile.Dispenser) error {
	var bank Bank
	if err := arguments(d, &bank.Code); err != nil {
		return err
	}
	if slices.ContainsFunc(c.Banks, func(other Bank) bool { return other.Code == bank.Code }) {
		return d.Errf("duplicate bank %s", bank.Code)
	}
	err := words{
		"api_key":       secrets(&bank.APIKey),
		"authorize_url": text(&bank.AuthorizeURL),
		"date_filters":  text(&bank.DateFilters),
		"speaks":        text(&bank.Speaks),
		"timeout":       duration(&bank.Timeout),
		"consents_url":  text(&bank.ConsentsURL),
		"oidc":          once(bank.parseOIDC),
		"tokens":        once(bank.parseTokens),
		"standard":      repeated(bank.parseStandard),
	}.parse(d, "bank "+bank.Code)
	c.Banks = append(c.Banks, bank)
	return err
}

func (b *Bank) parseStandard(d *caddyfile.Dispenser) error {
	standards := append(listed(b.Standards), Standard{})
	b.Standards = &standards
	s := &standards[len(standards)-1]
	if err := arguments(d, &s.Name); err != nil {
		return err
	}
	switch s.Name {
	case saudi.API:
		return words{"version": text(&s.Version)}.parse(d, "standard "+s.Name)
	case berlin.API:
		return words{
			"prefix":             text(&s.Prefix),
			"qwac_roots":         text(&s.QWACRoots),
			"qwac_crl":           list(&s.QWACCRL),
			"certificate_header": text(&s.CertificateHeader),
			"redirect_uris":      list(&s.RedirectURIs),
			"time_zone":          text(&s.TimeZone),
			"max_days":           atLeastOne(&s.MaxDays),
			"max_frequency":      atLeastOne(&s.MaxFrequency),
		}.parse(d, "standard "+s.Name)
	}
	return d.Errf("standard is %s or %s, not %q", saudi.API, berlin.API, s.Name)
}

func atLeastOne(target *int) word {
	return once(func(d *caddyfile.Dispenser) (err error) {
		name, given := d.Val(), ""
		if err := arguments(d, &given); err != nil {
			return err
		}
		if *target, err = strconv.Atoi(given); err != nil || *target < 1 {
			return d.Errf("%s must be a whole number, and at least 1", name)
		}
		return nil
	})
}
