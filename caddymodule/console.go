package caddymodule

import (
	"fmt"
	"net/http"
	"path"
	"regexp"
	"strings"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/consentgate/consentgate/internal/web/console"
)

const consoleDirective = "consentgate_console"

var userHeaderName = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

func init() {
	caddy.RegisterModule(new(Console))
	httpcaddyfile.RegisterHandlerDirective(consoleDirective, parseConsole)
	// That is after basic_auth and forward_auth.
	httpcaddyfile.RegisterDirectiveOrder(consoleDirective, httpcaddyfile.After, "encode")
}

// Console serves the read-only web console, and records each look in the trail.
// It answers 403 unless an earlier handler has authenticated the user.
type Console struct {
	// UserHeader is the header in which forward_auth's service names the user. It is
	// read from that service's answer and never from the request, so a client cannot
	// supply it. By default the user is {http.auth.user.id}, which basic_auth sets.
	UserHeader string `json:"user_header,omitempty"`

	mounted
	mu      sync.Mutex
	console *console.Console
	closed  bool
}

// CaddyModule returns the Caddy module information.
func (*Console) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers." + consoleDirective, New: func() caddy.Module { return new(Console) }}
}

// parseConsole reads:
//
//	consentgate_console [<matcher>] {
//		user_header <name>
//	}
func parseConsole(h httpcaddyfile.Helper) (caddyhttp.MiddlewareHandler, error) {
	h.Next()
	c := new(Console)
	return c, words{"user_header": text(&c.UserHeader)}.parse(h.Dispenser, consoleDirective)
}

// Validate checks the header's name.
func (c *Console) Validate() error {
	if c.UserHeader != "" && !userHeaderName.MatchString(c.UserHeader) {
		return fmt.Errorf("user_header: %q is not the name of a header, such as Remote-User", c.UserHeader)
	}
	return nil
}

// Cleanup ends the console's background work.
func (c *Console) Cleanup() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed = true; c.console != nil {
		c.console.Close()
	}
	return nil
}

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request, _ caddyhttp.Handler) error {
	app := c.enter(w, r)
	if app == nil {
		return nil
	}
	defer app.node.Leave()
	user := c.user(r)
	if folder := folderWithoutSlash(r); folder != "" && user != "" {
		w.Header().Set("Location", "./"+folder+"/")
		w.WriteHeader(http.StatusFound)
		return nil
	}
	c.open(app).Serve(w, fromClient(r), user)
	return nil
}

// open makes the console on first use, since the app is not running when handlers are provisioned.
func (c *Console) open(app *running) *console.Console {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.console == nil {
		c.console = console.New(console.Config{
			Monitor: app.health, Recorder: app.node.Recorder, Forwarder: app.forwarder,
			PostgresURL: app.parts.node.PostgresURL, Zone: app.zone, Logger: c.app.logger,
		})
		if c.closed {
			c.console.Close()
		}
	}
	return c.console
}

// user is whom Caddy authenticated, or empty.
func (c *Console) user(r *http.Request) string {
	replacer, ok := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
	if !ok {
		return ""
	}
	key := "http.auth.user.id"
	if c.UserHeader != "" {
		// A request's own header would be the client's wherever forward_auth is missing or did not match.
		if status, _ := replacer.GetString("http.reverse_proxy.status_code"); !strings.HasPrefix(status, "2") {
			return ""
		}
		key = "http.reverse_proxy.header." + http.CanonicalHeaderKey(c.UserHeader)
	}
	user, _ := replacer.GetString(key)
	return user
}

// folderWithoutSlash returns "console" for /console when handle_path has stripped all of it. Relative links need the slash.
func folderWithoutSlash(r *http.Request) string {
	original, ok := r.Context().Value(caddyhttp.OriginalRequestCtxKey).(http.Request)
	if !ok || strings.Trim(r.URL.Path, "/") != "" || original.URL.Path == "" || strings.HasSuffix(original.URL.Path, "/") {
		return ""
	}
	return path.Base(original.URL.EscapedPath())
}

var (
	_ caddy.Provisioner           = (*Console)(nil)
	_ caddy.Validator             = (*Console)(nil)
	_ caddy.CleanerUpper          = (*Console)(nil)
	_ caddyhttp.MiddlewareHandler = (*Console)(nil)
)
