// Package saudi is the wire format of the Saudi Account Information API, 2022.11.01, with plain JSON bodies.
package saudi

import (
	"bytes"
	"cmp"
	_ "embed"
	"net/http"
	"slices"
	"strings"

	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/format/uk"
	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
)

const (
	// API is the name of the standard, of its format and of its routes' API.
	API = "saudi-2022"
	// DefaultVersion is the segment of the path that banks run.
	DefaultVersion = "2022.11.01-final-errata2"
	// Base is the path before the version.
	Base = "/open-banking/account-information/"
)

//go:embed routes.yaml
var routesFile []byte

// Config says who serves the standard, and where.
type Config struct {
	Banks []string
	// Spoken is true if a bank is asked in the standard, which needs the routes even if no bank serves it.
	Spoken bool
	// Version defaults to DefaultVersion.
	Version string
}

// Format returns the standard for the pipeline. Its callers hold the tokens of one of the banks.
func Format(config Config, tokens caller.Scheme) *pipeline.Format {
	version := cmp.Or(config.Version, DefaultVersion)
	consents := endpoints(Base + version + "/account-access-consents")
	return &pipeline.Format{
		Name: API, Routes: bytes.Replace(routesFile, []byte("VERSION"), []byte(version), 1),
		Catalogue: Catalogue,
		Endpoint:  consents.Handler, PathPrefix: Base,
		Callers:         []caller.Scheme{&ofBanks{tokens, config.Banks}},
		RequestIDHeader: uk.InteractionHeader, PresenceHeader: uk.CustomerIPHeader, ConsentPrefix: uk.ConsentPrefix,
		Status: status, Error: errorBody, UpstreamError: errorShape,
	}
}

// ofBanks admits only the callers of banks that serve the standard.
type ofBanks struct {
	caller.Scheme
	banks []string
}

func (s *ofBanks) Identify(r *http.Request, trustedProxy bool, who *caller.Caller) *refusal.Refusal {
	if refused := s.Scheme.Identify(r, trustedProxy, who); refused != nil {
		return refused
	}
	isJWT := func(header string) bool {
		return strings.Contains(strings.ToLower(r.Header.Get(header)), "application/jwt")
	}
	switch {
	case !slices.Contains(s.banks, who.Bank):
		return refusal.New(http.StatusForbidden, refusal.CallerNotAllowed, "The token's bank does not serve this standard.")
	case isJWT("Content-Type") && r.ContentLength != 0:
		return refusal.New(http.StatusUnsupportedMediaType, refusal.BodyUnsupported, "A JWT body is not implemented. Send application/json.")
	case isJWT("Accept") && reqbody.CheckAccept(r.Header) != nil:
		return refusal.New(http.StatusNotAcceptable, refusal.NotAcceptable, "A JWT answer is not implemented. Accept application/json.")
	}
	return nil
}
