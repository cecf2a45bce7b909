// Package console is the read-only web console for auditors and compliance officers.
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
	"github.com/consentgate/consentgate/audit/witness"
	"github.com/consentgate/consentgate/internal/desk/livetrail"
	"github.com/consentgate/consentgate/internal/desk/policytool"
	"github.com/consentgate/consentgate/internal/node/health"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/node/recording"
	"github.com/consentgate/consentgate/internal/web/webkit"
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
	// Changes confirms the withdrawals that a page shows.
	Changes *lifecycle.Service
	// Forwarder is nil when no collector is configured.
	Forwarder *otlp.Forwarder
	// WitnessKeys are those of the configured witnesses, and Witnesses tells how each answered last.
	WitnessKeys []string
	Witnesses   func() []witness.Status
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

	source *livetrail.Source

	mu     sync.Mutex
	opened *reader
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
	c := &Console{
		Config: config, renderer: newRenderer(config.Zone),
		source: &livetrail.Source{Journal: config.Journal, PostgresURL: config.PostgresURL},
		pages:  make(chan struct{}, pagesAtOnce), downloads: make(chan struct{}, downloadsAtOnce),
	}
	c.verifier = &verifier{console: c}
	return c
}

// Close ends the background work. Visits in flight go on.
func (c *Console) Close() {
	c.verifier.stop()
	c.source.Close()
}

// enter keeps the trail open until the source is left.
func (c *Console) enter(ctx context.Context) (*reader, error) {
	trail, err := c.source.Enter(ctx)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.opened == nil || c.opened.trail != trail {
		c.opened = &reader{trail: trail, library: policytool.NewLibrary(trail)}
		if c.opened.own = c.opened.library; c.PostgresURL != "" {
			c.opened.own = policytool.NewLibrary(c.Journal.Trail())
		}
	}
	return c.opened, nil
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
	"consents":   {get: (*visit).consents},
	"customer":   {get: (*visit).customer},
	"evidence":   {get: (*visit).evidence, download: true},
	"policies":   {get: (*visit).policies},
	"policy":     {get: (*visit).policySet},
}

// Serve answers a request from user, whom the caller has authenticated. With no user it refuses.
func (c *Console) Serve(w http.ResponseWriter, r *http.Request, user string) {
	webkit.Protect(w.Header())
	name := webkit.PageName(r)
	v := c.newVisit(w, r, name, strings.TrimSpace(user))
	switch {
	case v.user == "":
		v.refuseStranger()
	case assets.Serve(w, r, name):
	default:
		if err := v.serve(name); err != nil {
			v.fail(err)
		}
	}
}
