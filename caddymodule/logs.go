package caddymodule

import (
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/logging"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/consentgate/consentgate/internal/pipeline/routes"
)

func init() { caddy.RegisterModule(LogEncoder{}) }

// secretHeaders are the credentials that Caddy does not know to redact.
var secretHeaders = []string{"Clientcode", "Signature", "Sid"}

// LogEncoder is Caddy's filter encoder with Consentgate's filters added: it keeps
// Singleview credentials, customer ids and account ids out of a log. It takes
// the same settings, and a filter of your own for the same field wins.
//
//	log {
//		format consentgate
//	}
type LogEncoder struct{ logging.FilterEncoder }

// CaddyModule returns the Caddy module information.
func (LogEncoder) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "caddy.logging.encoders.consentgate", New: func() caddy.Module { return new(LogEncoder) }}
}

// Provision adds the filters.
func (e *LogEncoder) Provision(ctx caddy.Context) error {
	e.Fields = map[string]logging.LogFieldFilter{"request>uri": uriFilter{}}
	for _, name := range append([]string{"X-Consent-Psu", "X-Consent-Accounts", "Referer", "Dpop"}, secretHeaders...) {
		e.Fields["request>headers>"+name] = logging.DeleteFilter{}
	}
	// The proxy's debug lines show the upstream's headers, which nothing has checked.
	for _, field := range []string{"resp_headers>Location", "resp_headers>Content-Disposition", "headers"} {
		e.Fields[field] = logging.DeleteFilter{}
	}
	// On the dashboard, the user is the customer's id.
	e.Fields["user_id"] = logging.DeleteFilter{}
	return e.FilterEncoder.Provision(ctx)
}

// uriFilter drops the query, and leaves of a path only what is no id.
type uriFilter struct{}

func (uriFilter) Filter(field zapcore.Field) zapcore.Field {
	path, _, _ := strings.Cut(field.String, "?")
	field.String = "*"
	if app := current.Load(); app != nil {
		field.String = app.running.gateway.Redact(path)
	}
	return field
}

// warnOfLeakyLogs finds the logs that would show a credential. Caddy copies a
// request for its logs before any handler runs, so only a log's own filter can prevent it.
func warnOfLeakyLogs(ctx caddy.Context, logger *slog.Logger, table *routes.Table) {
	// Giving a logger a field makes each of its logs encode the field at once, and write nothing.
	probe := leakProbe{}
	for _, name := range secretHeaders {
		probe[name] = 0
	}
	for _, route := range table.Routes() {
		if name := route.Request.Account.Header; name != "" {
			probe[http.CanonicalHeaderKey(name)] = 0
		}
	}
	ctx.Logger(httpModule{}).With(zap.Object("request", probe))
	leaky := 0
	for name, logs := range probe {
		if slices.Contains(secretHeaders, name) {
			leaky = max(leaky, logs)
		} else if logs > 0 {
			logger.Warn("a log does not filter a header in which a route takes account ids: add `request>headers>"+name+" delete` to its format", "unfiltered_logs", logs)
		}
	}
	if leaky > 0 {
		logger.Warn("a log does not filter the clientCode, signature and sid headers, and can leak them and account ids: "+
			"add `format consentgate` to each log, the global default included", "unfiltered_logs", leaky)
	}
}

// leakProbe is logged like a request, and counts by header how many logs go on to ask for the value.
type leakProbe map[string]int

func (p leakProbe) MarshalLogObject(request zapcore.ObjectEncoder) error {
	return request.AddObject("headers", zapcore.ObjectMarshalerFunc(func(headers zapcore.ObjectEncoder) error {
		for name := range p {
			_ = headers.AddArray(name, zapcore.ArrayMarshalerFunc(func(zapcore.ArrayEncoder) error {
				p[name]++
				return nil
			}))
		}
		return nil
	}))
}

// httpModule stands for Caddy's HTTP app, to reach the logs that it writes to.
type httpModule struct{}

func (httpModule) CaddyModule() caddy.ModuleInfo { return caddy.ModuleInfo{ID: "http"} }

var (
	_ zapcore.Encoder       = (*LogEncoder)(nil)
	_ caddy.Provisioner     = (*LogEncoder)(nil)
	_ caddyfile.Unmarshaler = (*LogEncoder)(nil)
)
