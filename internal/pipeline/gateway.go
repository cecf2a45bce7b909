// Package pipeline is the pipeline that every request takes, in either wire format:
//
//	route -> authenticate -> load consent -> decide -> upstream -> trim -> record -> answer
//	route -> authenticate -> load consent -> decide -> store -> record -> answer
//
// It establishes facts and carries out verdicts. The rules are in the policy.
package pipeline

import (
	"errors"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/bank/journey"
	"github.com/consentgate/consentgate/internal/caller/sessions"
	"github.com/consentgate/consentgate/internal/caller/tokens"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/node/recording"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
	"github.com/consentgate/consentgate/policies"
)

// Config is what a gateway is made of.
type Config struct {
	// PublicURL has no trailing slash.
	PublicURL string
	Banks     []string
	// Zone is where a date without a zone is read. If nil, such a date is refused in a consent, and UTC in a filter.
	Zone          *time.Location
	MaxAnswerSize int64
	// PassHeaders are upstream headers to release besides the usual ones.
	PassHeaders []string
	// PassParameters are query parameters to forward although they seem to name an account, party, statement or consent.
	PassParameters []string
	// PublicUpgrades are the protocols to which a public path may switch.
	PublicUpgrades []string
	// PageKey signs paging links. All nodes have the same.
	PageKey []byte

	Routes     *routes.Table
	Policy     *policies.Engine
	Singleview *sessions.Singleview
	Tokens     *tokens.Verifier
	Journey    *journey.Journey
	Store      consent.Store
	Changes    *lifecycle.Service
	Recorder   *recording.Recorder
	Buffers    *Buffers
	Logger     *slog.Logger
}

// Host is the server around one request.
type Host interface {
	// Peer is the caller's IP address, and whether the request came through a trusted proxy.
	Peer() (address string, trustedProxy bool)
	// Forward hands a request to the upstream. Bank is the code of the bank concerned.
	// If no answer came, the status says what to tell the caller.
	Forward(w http.ResponseWriter, r *http.Request, bank string) (status int, err error)
	// BreakOff ends a write to the client that is stalled, and all later ones. Any goroutine may call it.
	BreakOff()
}

// Gateway serves the public API. It is safe for concurrent use.
type Gateway struct {
	Config
	releasedHeaders map[string]bool
	outages         outageLog
}

// New returns a gateway.
func New(config Config) *Gateway {
	return &Gateway{Config: config, releasedHeaders: releasedHeaders(config.PassHeaders)}
}

// Serve answers a request. It returns an error only for a public route whose upstream failed.
func (g *Gateway) Serve(w http.ResponseWriter, r *http.Request, host Host) error {
	path := r.URL.EscapedPath()
	match, err := g.Routes.Match(r.Method, path)
	own := g.ownEndpoint(path, err)
	if own == nil && err == nil && match.Route.Public {
		return g.forwardPublic(w, r, host)
	}

	c := g.begin(w, r, host, path)
	defer c.replayable.release()
	switch {
	case r.Method != http.MethodGet && reqbody.IsEarlyData(r):
		c.refuse(reqbody.TooEarly())
	case own != nil:
		own(c)
	case err != nil:
		c.refuseRoute(path, err)
	default:
		c.read(match)
	}
	return nil
}

// ownEndpoint returns the handler of a path that we answer ourselves, whatever the routes say.
func (g *Gateway) ownEndpoint(path string, matchErr error) func(*call) {
	if errors.Is(matchErr, routes.ErrNotCanonical) {
		return nil
	}
	path = strings.TrimSuffix(path, "/")
	if path == singleview.LoginPath {
		return (*call).login
	}
	if serve, ok := singleviewCalls[path]; ok {
		return serve
	}
	return ukConsentCall(path)
}

func (c *call) refuseRoute(path string, err error) {
	var wrongMethod *routes.MethodError
	if errors.As(err, &wrongMethod) {
		c.format = wrongMethod.Route.Format
		c.name(audit.KindDecision, string(policies.Read), wrongMethod.Route.Path)
		c.refuseMethod(wrongMethod.Allow...)
		return
	}
	c.name(audit.KindDecision, string(policies.Read), c.Routes.Mask(path))
	c.attribute()
	if errors.Is(err, routes.ErrNotCanonical) {
		c.refuse(refusal.New(http.StatusBadRequest, refusal.PathNotCanonical, "Refused, because %v.", err))
		return
	}
	c.refuse(refusal.New(http.StatusNotFound, refusal.RouteUnknown, "There is no such endpoint."))
}

func (c *call) refuseMethod(allowed ...string) {
	c.attribute()
	allow := strings.Join(allowed, ", ")
	c.w.Header().Set("Allow", allow)
	c.refuse(refusal.New(http.StatusMethodNotAllowed, refusal.MethodNotAllowed, "This endpoint takes only %s.", allow))
}

// Redact returns an escaped path without the ids that it may hold, for a log.
func (g *Gateway) Redact(path string) string {
	match, err := g.Routes.Match(http.MethodGet, path)
	switch {
	case err == nil && !match.Route.Public:
		return match.Route.Path
	case err == nil, g.ownEndpoint(path, err) != nil, unredacted.MatchString(path):
		return path
	default:
		return g.Routes.Mask(path)
	}
}

// unredacted are our other paths, which hold at most a consent's id.
var unredacted = regexp.MustCompile(`^/(consentgate(/[a-z.]+)+|consents(/aac-[0-9a-f-]+(/[a-z]+)?)?|metrics)$`)
