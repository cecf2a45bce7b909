// Package console is the read-only web console for auditors and compliance officers.
//
// Every page sits at one level and every link is relative, so the console works
// under any path prefix without knowing it.
package console

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/otlp"
	"github.com/consentgate/consentgate/audit/postgres"
	"github.com/consentgate/consentgate/internal/desk/policytool"
	"github.com/consentgate/consentgate/internal/node/health"
	"github.com/consentgate/consentgate/internal/node/recording"
)

// The console shares its machine with the gateway, so only this much of its work runs at once.
const (
	pagesAtOnce     = 4
	downloadsAtOnce = 2
)

// Config is the running node that a console shows.
type Config struct {
	*health.Monitor
	Recorder *recording.Recorder
	// Forwarder is nil when no collector is configured.
	Forwarder *otlp.Forwarder
	// PostgresURL, if set, is where the trails of all nodes are read, instead of this node's journal.
	PostgresURL string
	// Zone defaults to UTC.
	Zone   *time.Location
	Logger *slog.Logger
}

// Console serves the pages. It does nothing until someone looks.
type Console struct {
	Config

	renderer         *renderer
	pages, downloads chan struct{}
	verifier         *verifier
	stock            stockCache

	mu     sync.Mutex
	opened *reader
	// users counts the visits in flight, the last of which closes the trail of a closed console.
	users  int
	closed bool
}

// reader is an open trail with its policy sets.
type reader struct {
	trail   *audit.Trail
	library *policytool.Library
	// own has this node's sets, the newest of which may not have reached a shared trail yet.
	own *policytool.Library
}

// New returns a console, to be closed.
func New(config Config) *Console {
	config.Zone = cmp.Or(config.Zone, time.UTC)
	return &Console{
		Config: config, renderer: newRenderer(config.Zone), verifier: &verifier{logger: config.Logger},
		pages: make(chan struct{}, pagesAtOnce), downloads: make(chan struct{}, downloadsAtOnce),
	}
}

// Close ends the background work. Visits in flight go on.
func (c *Console) Close() {
	c.verifier.stop()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.closeIfUnused()
}

// enter opens the trail if it is not open, and keeps it so until leave.
func (c *Console) enter(ctx context.Context) (*reader, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.opened == nil {
		opened := &reader{trail: c.Journal.Trail()}
		opened.own = policytool.NewLibrary(opened.trail)
		if opened.library = opened.own; c.PostgresURL != "" {
			shared, err := postgres.Open(ctx, c.PostgresURL)
			if err != nil {
				return nil, err
			}
			opened.trail, opened.library = shared, policytool.NewLibrary(shared)
		}
		c.opened = opened
	}
	c.users++
	return c.opened, nil
}

func (c *Console) leave() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.users--
	c.closeIfUnused()
}

func (c *Console) closeIfUnused() {
	if c.closed && c.users == 0 && c.opened != nil {
		_ = c.opened.trail.Close() // It was only read.
		c.opened = nil
	}
}

// endpoint is a page or a download. It answers, or returns an error having sent nothing.
type endpoint struct {
	get, post func(*visit) error
	download  bool
}

var endpoints = map[string]endpoint{
	"":           {get: (*visit).overview},
	"search":     {get: (*visit).search, post: (*visit).submitSearch},
	"search.csv": {get: (*visit).csv, download: true},
	"find":       {post: (*visit).find},
	"record":     {get: (*visit).record},
	"consent":    {get: (*visit).consent},
	"evidence":   {get: (*visit).evidence, download: true},
	"policies":   {get: (*visit).policies},
	"policy":     {get: (*visit).policySet},
}

const contentPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// Serve answers a request from user, whom the caller has authenticated. With no user it refuses.
func (c *Console) Serve(w http.ResponseWriter, r *http.Request, user string) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Cache-Control", "no-store")

	name := r.URL.Path[strings.LastIndexByte(r.URL.Path, '/')+1:]
	v := c.newVisit(w, r, name, strings.TrimSpace(user))
	switch {
	case v.user == "":
		v.refuseStranger()
	case serveAsset(w, r, name):
	default:
		if err := v.serve(name); err != nil {
			v.fail(err)
		}
	}
}
