package caddymodule

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/caddyserver/caddy/v2"
)

const adminPrefix = "/consentgate"

func init() { caddy.RegisterModule(adminAPI{}) }

// adminAPI serves the node's status and the operators' commands on Caddy's admin endpoint.
type adminAPI struct{}

func (adminAPI) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "admin.api.consentgate", New: func() caddy.Module { return new(adminAPI) }}
}

func (adminAPI) Routes() []caddy.AdminRoute {
	return []caddy.AdminRoute{{Pattern: adminPrefix + "/", Handler: caddy.AdminHandlerFunc(serveAdmin)}}
}

// serveAdmin looks the app up each time, since the admin server is rebuilt even for a config that then fails.
func serveAdmin(w http.ResponseWriter, r *http.Request) error {
	app := enterCurrent(r.Context())
	if app == nil {
		return caddy.APIError{HTTPStatus: http.StatusServiceUnavailable, Err: errors.New("this server is not running the consentgate app")}
	}
	defer app.node.Leave()
	path := strings.TrimPrefix(r.URL.EscapedPath(), adminPrefix)
	if path == "/status" {
		w.Header().Set("Content-Type", "application/json")
		return json.NewEncoder(w).Encode(app.health.Status(r.Context()))
	}
	app.bankAPI.ServeOperator(w, r, path)
	return nil
}

var _ caddy.AdminRouter = adminAPI{}
