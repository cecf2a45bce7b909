package caddymodule

import (
	"fmt"
	"net/http"
	"net/url"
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
	pages onFirstUse[*console.Console]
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
func (c *Console) Validate() error { return checkUserHeader(c.UserHeader) }

func checkUserHeader(name string) error {
	if name != "" && !userHeaderName.MatchString(name) {
		return fmt.Errorf("user_header: %q is not the name of a header, such as Remote-User", name)
	}
	return nil
}

// Cleanup ends the console's background work.
func (c *Console) Cleanup() error {
	c.pages.close()
	return nil
}

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request, _ caddyhttp.Handler) error {
	c.servePages(w, r, c.UserHeader, func(app *running) site {
		return c.pages.get(func() *console.Console {
			var keys []string
			for _, w := range listed(c.app.Audit.Witnesses) {
				keys = append(keys, w.Key)
			}
			return console.New(console.Config{
				Monitor: app.health, Recorder: app.node.Recorder, Changes: app.bankAPI.Changes, Forwarder: app.forwarder,
				PostgresURL: app.trailURL(), Zone: app.zone, Logger: c.app.logger, WitnessKeys: keys, Witnesses: app.node.Witnesses,
			})
		})
	})
	return nil
}

// trailURL is where the trails of all nodes are, or empty if there is only this node's.
func (app *running) trailURL() string { return app.parts.node.TrailURL }

// site is the console or a dashboard.
type site interface {
	Serve(w http.ResponseWriter, r *http.Request, user string)
	Close()
}

func (m *mounted) servePages(w http.ResponseWriter, r *http.Request, userHeader string, open func(*running) site) {
	app := m.enter(w, r)
	if app == nil {
		return
	}
	defer app.node.Leave()
	user := signedIn(r, userHeader)
	if folder := folderWithoutSlash(r); folder != "" && user != "" {
		w.Header().Set("Location", (&url.URL{Opaque: "./" + folder + "/", RawQuery: r.URL.RawQuery}).String())
		w.WriteHeader(http.StatusFound)
		return
	}
	open(app).Serve(w, fromClient(r), user)
}

// onFirstUse holds a site, which cannot be made sooner: the app is not running when handlers are provisioned.
type onFirstUse[T site] struct {
	mu           sync.Mutex
	site         T
	made, closed bool
}

func (o *onFirstUse[T]) get(build func() T) T {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.made {
		if o.site, o.made = build(), true; o.closed {
			o.site.Close()
		}
	}
	return o.site
}

func (o *onFirstUse[T]) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed = true; o.made {
		o.site.Close()
	}
}

// signedIn is whom Caddy authenticated, or empty.
func signedIn(r *http.Request, userHeader string) string {
	replacer, ok := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
	if !ok {
		return ""
	}
	key := "http.auth.user.id"
	if userHeader != "" {
		// A request's own header would be the client's wherever forward_auth is missing or did not match.
		if status, _ := replacer.GetString("http.reverse_proxy.status_code"); !strings.HasPrefix(status, "2") {
			return ""
		}
		key = "http.reverse_proxy.header." + http.CanonicalHeaderKey(userHeader)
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
