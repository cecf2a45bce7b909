// Package berlin is the wire format of the Berlin Group's NextGenPSD2 1.3, for account information.
package berlin

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/caller/certificates"
	"github.com/consentgate/consentgate/internal/format/uk"
	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// API is the name of the standard, and of the first bank's format and routes.
const API = "berlin-group"

// RequestIDHeader and the others are in canonical form.
const (
	RequestIDHeader  = "X-Request-Id"
	ConsentHeader    = "Consent-Id"
	CustomerIPHeader = "Psu-Ip-Address"
)

const defaultDays, defaultFrequency = 180, 4

//go:embed routes.yaml
var routesFile string

// Config is how one bank serves the standard.
type Config struct {
	Certificates certificates.Config
	// Prefix goes before /v1. A certificate names no bank, so each bank needs its own.
	Prefix string
	// Zone is the bank's, in which validUntil is a date. It defaults to UTC.
	Zone *time.Location
	// MaxDays and MaxFrequency cap validUntil and frequencyPerDay. They default to 180 and 4.
	MaxDays, MaxFrequency int
	// RedirectURIs are taken from any client, besides those in its certificate's domains.
	RedirectURIs []string
	// Redirects is true if the bank has a page or a provider to send customers to.
	Redirects bool
}

// Bank serves the standard.
type Bank struct {
	Config
	*certificates.Verifier
}

func (b *Bank) base() string { return b.Prefix + "/v1" }

var prefixPattern = regexp.MustCompile(`^(/[A-Za-z0-9_][A-Za-z0-9._-]*)*$`)

// New checks the config and reads the files that it names.
func New(config Config) (*Bank, error) {
	config.Prefix, config.Zone = strings.TrimSuffix(config.Prefix, "/"), cmp.Or(config.Zone, time.UTC)
	config.MaxDays, config.MaxFrequency = cmp.Or(config.MaxDays, defaultDays), cmp.Or(config.MaxFrequency, defaultFrequency)
	switch {
	case !prefixPattern.MatchString(config.Prefix):
		return nil, fmt.Errorf("prefix: %q is not a path such as /psd2", config.Prefix)
	case config.MaxDays < 1 || config.MaxDays > 36500:
		return nil, errors.New("max_days must be from 1 to 36500")
	case config.MaxFrequency < 1 || config.MaxFrequency > 10000:
		return nil, errors.New("max_frequency must be from 1 to 10000")
	}
	for _, uri := range config.RedirectURIs {
		if parsed, err := url.Parse(uri); err != nil || parsed.Scheme == "" || strings.ContainsAny(uri, "?#") {
			return nil, fmt.Errorf("redirect_uris: %q is not a whole address without a query", uri)
		}
	}
	verifier, err := certificates.New(config.Certificates)
	return &Bank{Config: config, Verifier: verifier}, err
}

// Format returns the bank's endpoints for the pipeline, under a name that no other format has.
func (b *Bank) Format(name string) *pipeline.Format {
	return &pipeline.Format{
		Name: name, Routes: []byte(strings.NewReplacer("API_NAME", name, "API_PREFIX", b.base()).Replace(routesFile)),
		Catalogue: Catalogue, Zone: b.Zone,
		Endpoint: b.handler, PathPrefix: b.base() + "/", Callers: []caller.Scheme{b},
		RequestIDHeader: RequestIDHeader, PresenceHeader: CustomerIPHeader, ConsentPrefix: uk.ConsentPrefix,
		Status: status, Error: errorBody, UpstreamError: errorShape,
	}
}

// Secrets is empty but not nil: there is no header to hide, yet the caller is not the upstream's to judge, so its 401 is a 502.
func (*Bank) Secrets() []string { return []string{} }

// Identify adds to the certificate's checks those of the headers that every call has, and of a transaction list's query.
func (b *Bank) Identify(r *http.Request, trustedProxy bool, who *caller.Caller) *refusal.Refusal {
	if refused := b.Verifier.Identify(r, trustedProxy, who); refused != nil {
		return refused
	}
	if id := r.Header.Get(RequestIDHeader); len(id) != len(uuid.Nil.String()) || uuid.Validate(id) != nil {
		return refusal.BadField(refusal.FieldInvalid, "X-Request-ID", "must be a UUID.")
	}
	if address := r.Header.Get(CustomerIPHeader); address != "" && net.ParseIP(address) == nil {
		return refusal.BadField(refusal.FieldInvalid, "PSU-IP-Address", "must be an IP address.")
	}
	if transactionList.MatchString(strings.TrimPrefix(r.URL.EscapedPath(), b.base())) {
		return checkListQuery(r.URL.Query())
	}
	return nil
}

var (
	transactionList = regexp.MustCompile(`^/(card-)?accounts/[^/]+/transactions/?$`)
	bookingStatuses = []string{"booked", "pending", "both", "information", "all"}
)

// checkListQuery leaves it to the upstream which of the standard's options it supports.
func checkListQuery(query url.Values) *refusal.Refusal {
	// A further page's query is the bank's own, sealed in the cursor.
	if query.Has("consentgate_cursor") {
		return nil
	}
	if asked := query["bookingStatus"]; len(asked) != 1 || !slices.Contains(bookingStatuses, strings.ToLower(asked[0])) {
		return refusal.BadField(refusal.FieldInvalid, "bookingStatus", "must be given once, as one of %s.", strings.Join(bookingStatuses, ", "))
	}
	for _, name := range []string{"dateFrom", "dateTo"} {
		for _, date := range query[name] {
			if _, err := time.Parse(time.DateOnly, date); err != nil {
				return refusal.BadField(refusal.FieldInvalid, name, "must be a date, as YYYY-MM-DD.")
			}
		}
	}
	return nil
}
