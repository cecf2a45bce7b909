package berlin

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/consentgate/consentgate/internal/bank/standard"
	"github.com/consentgate/consentgate/internal/caller/certificates"
	"github.com/consentgate/consentgate/internal/pipeline"
)

// Standard describes NextGenPSD2.
var Standard = &standard.Standard{
	Name: API, API: API, Prefix: "/psd2/v1",
	NewSettings: func() any { return new(Settings) }, Serve: serve,
	Certificates: true,
	Consents:     standard.Consents{Path: "/consents", IDField: "consentId", EndMethod: http.MethodDelete},
	Command: &standard.Command{
		Name: "berlin", Short: "Calls the Berlin Group standard, with --cert-file and --key-file",
		Example: `  consentgate call berlin create consent.json -H 'PSU-ID: psu-1'
  consentgate call authorise --customer psu-1 --account acc-1=DE40100100103307118608
  consentgate call berlin get 'accounts/acc-1/transactions?bookingStatus=booked'`,
		Header: ClientHeader,
	},
}

// ClientHeader returns the headers that a client must send. The consent's id is set for a read.
func ClientHeader(method, consentID string) http.Header {
	header := http.Header{RequestIDHeader: {uuid.NewString()}}
	if consentID != "" {
		header.Set(ConsentHeader, consentID)
	}
	if method == http.MethodPost {
		header.Set(CustomerIPHeader, "127.0.0.1")
	}
	return header
}

// Settings are a bank's.
type Settings struct {
	// Prefix goes before /v1. A certificate names no bank, so each bank needs its own.
	Prefix string `json:"prefix,omitempty"`
	// QWACRoots is a PEM file of the authorities whose website certificates are taken. QWACCRL are their lists.
	QWACRoots string   `json:"qwac_roots,omitempty"`
	QWACCRL   []string `json:"qwac_crl,omitempty"`
	// CertificateHeader is where a trusted proxy passes the client's certificate.
	CertificateHeader string `json:"certificate_header,omitempty"`
	// RedirectURIs are taken from any client, besides those in its certificate's domains.
	RedirectURIs []string `json:"redirect_uris,omitempty"`
	// TimeZone is the one in which validUntil is a date. It defaults to the gateway's, or UTC.
	TimeZone string `json:"time_zone,omitempty"`
	// MaxDays and MaxFrequency cap validUntil and frequencyPerDay. They default to 180 and 4.
	MaxDays      int `json:"max_days,omitempty"`
	MaxFrequency int `json:"max_frequency,omitempty"`
}

func serve(banks []standard.Bank) (standard.Formats, error) {
	var formats pipeline.Formats
	if len(banks) == 0 {
		// The prefix keeps these routes clear of any of an operator's own.
		formats = append(formats, (&Bank{Config: Config{Prefix: "/" + API}}).Format(API))
	}
	var errs []error
	for i, bank := range banks {
		served, err := newBank(bank)
		samePrefix := func(other *pipeline.Format) bool { return other.PathPrefix == served.base()+"/" }
		if err == nil && slices.ContainsFunc(formats, samePrefix) {
			err = errors.New("another bank has the same prefix, which is all that tells them apart")
		}
		switch {
		case err != nil:
			errs = append(errs, bank.Problem(API, err))
		case i == 0:
			formats = append(formats, served.Format(API))
		default:
			formats = append(formats, served.Format(API+"."+bank.Code))
		}
	}
	return func(standard.Callers) pipeline.Formats { return formats }, errors.Join(errs...)
}

func newBank(bank standard.Bank) (_ *Bank, err error) {
	s, zone := bank.Settings[API].(*Settings), bank.Zone
	if s.TimeZone != "" {
		if zone, err = time.LoadLocation(s.TimeZone); err != nil || s.TimeZone == "Local" {
			return nil, errors.New("time_zone is not a zone such as Europe/Berlin")
		}
	}
	return New(Config{
		Certificates: certificates.Config{
			Bank: bank.Code, RootsFile: s.QWACRoots, RevocationFiles: s.QWACCRL, Header: s.CertificateHeader,
		},
		Prefix: s.Prefix, Zone: zone, MaxDays: s.MaxDays, MaxFrequency: s.MaxFrequency,
		RedirectURIs: s.RedirectURIs, Redirects: bank.Redirects,
	})
}
