// Package uk is the wire format of UK Open Banking v3.1 and v4.0.
package uk

import (
	_ "embed"
	"net/http"

	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/pipeline"
)

// What the formats that follow this one take from it.
const (
	InteractionHeader = "X-Fapi-Interaction-Id"
	CustomerIPHeader  = "X-Fapi-Customer-Ip-Address"
	ConsentPrefix     = "aac-"
)

//go:embed routes.yaml
var routesFile []byte

// Format returns this version for the pipeline.
func (v Version) Format(callers ...caller.Scheme) *pipeline.Format {
	endpoints := &Endpoints{
		API: string(v), Path: v.ConsentsPath(), EndMethod: http.MethodDelete, HidesDeleted: true,
		Parse: ParseTerms, Consent: v.Consent, Error: v.Error,
	}
	f := &pipeline.Format{
		Name: "uk-" + string(v), Endpoint: endpoints.Handler, PathPrefix: "/open-banking/" + string(v), Callers: callers,
		Catalogue:       Catalogue,
		RequestIDHeader: InteractionHeader, PresenceHeader: CustomerIPHeader, ConsentPrefix: ConsentPrefix,
		Status: Status, Error: v.refusalBody, UpstreamError: errorShape,
	}
	if v == V31 {
		f.Routes, f.PathPrefix = routesFile, "/open-banking/"
	}
	return f
}
