// Package singleview is the wire format of the Singleview API.
package singleview

import (
	_ "embed"
	"net/http"
	"path"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/format/uk"
	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/policies"
)

//go:embed routes.yaml
var routesFile []byte

// Format returns the format for the pipeline. Others may call only the routes that have no envelope.
func Format(logins Logins, others caller.Scheme) *pipeline.Format {
	endpoints := map[string]pipeline.Handler{
		LoginPath:        logins.serve,
		Create.Path:      Create.serve(policies.Create),
		View.Path:        View.serve(policies.View),
		Refresh.Path:     Refresh.serve(policies.Refresh),
		Delete.Path:      Delete.serve(policies.Delete),
		Reauthorise.Path: Reauthorise.serve(policies.View),
	}
	return &pipeline.Format{
		Name: API, Routes: routesFile, Endpoint: func(path string) pipeline.Handler { return endpoints[path] },
		Catalogue: uk.Catalogue,
		Callers:   []caller.Scheme{logins, others}, Envelope: &pipeline.Envelope{Callers: []caller.Scheme{logins}, Open: OpenEnvelope}, Gather: gathering,
		RequestIDHeader: uk.InteractionHeader, PresenceHeader: uk.CustomerIPHeader, ConsentPrefix: uk.ConsentPrefix,
		Status: uk.Status,
		Error:  func(refused *refusal.Refusal, _ *caller.Caller, _ string) []byte { return Error(refused) },
	}
}

func (call Call) serve(action policies.Action) pipeline.Handler {
	return func(c *pipeline.Call) (*pipeline.Reply, *refusal.Refusal) {
		if refused := c.Begin(audit.KindDecision, string(action), call.Path, http.MethodPost); refused != nil {
			return nil, refused
		}
		body, refused := c.Authenticate(call.Envelope + "Request")
		if refused != nil {
			return nil, refused
		}
		cc := &pipeline.ConsentCall{
			Action: action, Route: path.Base(call.Path), API: API,
			BankField: "BankCode", WantsLink: call == Create || call == Reauthorise,
		}
		if cc.Items, refused = ParseItems(body, call, c.Zone); refused != nil {
			return nil, refused
		}
		if action != policies.View {
			cc.Repeatable = body.Clean
		}
		cc.Answer = func(outcomes []pipeline.Outcome, now time.Time) (int, []byte) {
			return http.StatusOK, Answer(call, outcomes, c.PublicURL, now)
		}
		return c.ServeConsents(cc)
	}
}
