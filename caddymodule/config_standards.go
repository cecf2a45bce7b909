package caddymodule

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/consentgate/consentgate/internal/caller/certificates"
	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/format/berlin"
	"github.com/consentgate/consentgate/internal/format/saudi"
)

// Standard switches one on for a bank. Version is for saudi-2022, and the rest for berlin-group.
type Standard struct {
	// "saudi-2022" or "berlin-group".
	Name string `json:"name"`
	// The version's segment of the path. Default: 2022.11.01-final-errata2.
	Version string `json:"version,omitempty"`

	// The path before /v1. Each bank needs its own.
	Prefix string `json:"prefix,omitempty"`
	// The authorities whose website certificates are taken, in PEM. Required.
	QWACRoots string `json:"qwac_roots,omitempty"`
	// Their revocation lists.
	QWACCRL []string `json:"qwac_crl,omitempty"`
	// The header in which a trusted proxy passes the client's certificate.
	CertificateHeader string `json:"certificate_header,omitempty"`
	// Addresses to which any client may have customers returned, besides those in its certificate's domains.
	RedirectURIs []string `json:"redirect_uris,omitempty"`
	// The zone in which validUntil is a date. Default: the gateway's time_zone, or UTC.
	TimeZone string `json:"time_zone,omitempty"`
	// The caps on validUntil and frequencyPerDay. Default: 180 and 4.
	MaxDays      int `json:"max_days,omitempty"`
	MaxFrequency int `json:"max_frequency,omitempty"`
}

func (b *Bank) parseStandard(d *caddyfile.Dispenser) error {
	b.Standards = append(b.Standards, Standard{})
	s := &b.Standards[len(b.Standards)-1]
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

// standards returns those that the banks switch on.
func (c *Config) standards(zone *time.Location) (formats format.Config, _ error) {
	var errs problems
	for _, bank := range c.Banks {
		formats.Saudi.Spoken = formats.Saudi.Spoken || bank.Speaks == saudi.API
		for i, s := range bank.Standards {
			var err error
			switch {
			case slices.ContainsFunc(bank.Standards[:i], func(other Standard) bool { return other.Name == s.Name }):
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
