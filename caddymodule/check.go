package caddymodule

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/consentgate/consentgate/consent/postgres"
)

const (
	defaultMaxAnswerSize    = 32 << 20
	largestMaxAnswerSize    = 1 << 30
	defaultMaxCallsInFlight = 1024
	noLimit                 = -1
	filtersAsSent           = "as_sent"
)

// plainName is what a client, a bank or a node may be called. These names travel in headers and lists.
var plainName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._@:-]{0,63}$`)

// problems collects every mistake, so that one start-up shows them all.
type problems []error

func (p *problems) add(format string, args ...any) { *p = append(*p, fmt.Errorf(format, args...)) }

func (p *problems) require(value, place, setting string) {
	if strings.TrimSpace(value) == "" {
		p.add("%s: %s is missing or empty", place, setting)
	}
}

func (p *problems) name(name, kind string, seen map[string]bool) {
	if !plainName.MatchString(name) {
		p.add("%s %q: the name must be 1 to 64 letters, digits or . _ @ : -", kind, name)
	}
	if seen[name] {
		p.add("duplicate %s %s", kind, name)
	}
	seen[name] = true
}

// check finds the mistakes that no single part would, and fills in the defaults.
func (c *Config) check() error {
	var p problems
	p.require(c.DataDir, appName, "data_dir")
	c.PublicURL = strings.TrimRight(c.PublicURL, "/")
	if public, err := url.Parse(c.PublicURL); err != nil || public.Host == "" || public.Scheme != "http" && public.Scheme != "https" ||
		public.User != nil || strings.ContainsAny(c.PublicURL, "?#\" ") {
		p.add("public_url must be an address such as https://api.bank.example, with no query")
	}
	if c.Node != "" {
		p.name(c.Node, "node", map[string]bool{})
	}
	if c.MaxAnswerSize == 0 {
		c.MaxAnswerSize = defaultMaxAnswerSize
	}
	if c.MaxAnswerSize < 0 || c.MaxAnswerSize > largestMaxAnswerSize {
		p.add("max_answer_size must be between 1 byte and 1GiB")
	}
	c.MaxCallsInFlight = cmp.Or(c.MaxCallsInFlight, defaultMaxCallsInFlight)
	if c.MaxCallsInFlight < noLimit {
		p.add("max_calls_in_flight must be 1 or more, or -1 for no limit")
	}
	if c.PolicyAllowOverrides {
		p.add("policy_allow_overrides is no longer supported: delete it, then run `consentgate policy test` on the " +
			"policy and rename each rule that it says overrides a shipped one")
	}
	for _, name := range c.PassHeaders {
		if lower := strings.ToLower(name); !httpguts.ValidHeaderFieldName(name) || strings.HasPrefix(lower, "content-") || strings.HasPrefix(lower, "x-consent-") {
			p.add("pass_headers: %q cannot be passed", name)
		}
	}
	if c.Audit == nil {
		c.Audit = new(Audit)
	}
	if key := c.Audit.PseudonymKey; key != "" && len(key) < shortestSecret {
		// It is measured in bytes, since a key that was once accepted can never be replaced.
		p.add("audit: pseudonym_key must have at least %d characters, or ids could be recovered by guessing it",
			shortestSecret)
	}
	if url := c.Audit.Postgres; url != "" {
		if err := postgres.CheckURL(url); err != nil {
			p.add("audit: postgres: %w", err)
		}
	}
	c.checkStore(&p)
	c.checkClients(&p)
	c.checkBanks(&p)
	return errors.Join(p...)
}

func (c *Config) checkStore(p *problems) {
	if c.Store == nil {
		c.Store = &Store{Driver: "sqlite"}
	}
	switch c.Store.Driver {
	case "sqlite":
		if c.Store.URL != "" {
			p.add("store: sqlite takes no url; it lives in data_dir")
		}
	case "postgres":
		p.require(c.Store.URL, "store", "url")
		if err := postgres.CheckURL(c.Store.URL); err != nil {
			p.add("store: %w", err)
		}
	default:
		p.add("store: the driver is sqlite or postgres, not %q", c.Store.Driver)
	}
}

func (c *Config) checkClients(p *problems) {
	names := map[string]bool{}
	for _, client := range c.Clients {
		p.name(client.Name, "client", names)
		place := "client " + client.Name
		// A client that only holds a bank's tokens needs no block, so a block without these is a mistake.
		p.secrets(place, "code", client.Code)
		p.secrets(place, "signature_key", client.SignatureKey)
		if len(client.Users) == 0 {
			p.add("%s: it has no user, so nobody could log in", place)
		}
		users := map[string]bool{}
		for _, user := range client.Users {
			p.require(user.Name, place, "a user's name")
			if users[user.Name] {
				p.add("%s: duplicate user %s", place, user.Name)
			}
			users[user.Name] = true
		}
	}
}

func (c *Config) checkBanks(p *problems) {
	if len(c.Banks) == 0 {
		p.add("%s: there is no bank, so no consent could be made", appName)
	}
	codes, keys := map[string]bool{}, map[string]string{}
	for _, bank := range c.Banks {
		p.name(bank.Code, "bank", codes)
		place := "bank " + bank.Code
		// With OIDC the customer's answer comes by the callback, so the bank may have no use for the bank API.
		needsNoKey := bank.OIDC != nil && (bank.OIDC.AccountsClaim != "" || bank.ConsentsURL != "")
		if !needsNoKey || len(bank.APIKey) > 0 {
			p.secrets(place, "api_key", bank.APIKey)
		}
		for _, key := range bank.APIKey {
			if other := keys[key]; other != "" && other != bank.Code {
				p.add("%s: its api_key is also bank %s's, and the key is what tells them apart", place, other)
			}
			keys[key] = bank.Code
		}
		if !slices.Contains([]string{"", "narrowed", filtersAsSent}, bank.DateFilters) {
			p.add("%s: date_filters is narrowed or as_sent, not %q", place, bank.DateFilters)
		}
	}
}
