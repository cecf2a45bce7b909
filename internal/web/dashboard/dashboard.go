// Package dashboard is where a bank's customers see who has their data, and stop it.
package dashboard

import (
	"cmp"
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/desk/sharing"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/node/recording"
	"github.com/consentgate/consentgate/internal/web/webkit"
)

const (
	actor           = lifecycle.CustomerActor + "dashboard"
	pageTimeout     = 30 * time.Second
	downloadsAtOnce = 4
)

// Config is one bank's dashboard on a running node.
type Config struct {
	*sharing.Service
	Brand *Brand
	Bank  string
	// Secret is one that all nodes share.
	Secret []byte
	// Zone defaults to UTC.
	Zone       *time.Location
	NoEvidence bool
}

// Dashboard serves the pages.
type Dashboard struct {
	Config
	formKey   []byte
	downloads chan struct{}
}

// New returns a dashboard, to be closed.
func New(config Config) *Dashboard {
	config.Zone = cmp.Or(config.Zone, time.UTC)
	formKey, _ := hkdf.Key(sha256.New, config.Secret, nil, "consentgate dashboard forms", sha256.Size) // fails only for a longer key
	return &Dashboard{Config: config, formKey: formKey, downloads: make(chan struct{}, downloadsAtOnce)}
}

// Close lets visits in flight go on.
func (d *Dashboard) Close() { d.Trail.Close() }

// endpoints answer, or return an error having sent nothing.
var endpoints = map[string]struct{ get, post func(*visit) error }{
	"":           {get: (*visit).list},
	"connection": {get: (*visit).connection},
	"stop":       {get: (*visit).askToStop, post: (*visit).stop},
	"receipt":    {get: (*visit).receipt},
	"evidence":   {get: (*visit).evidence},
}

// visit is one request, and the record of it.
type visit struct {
	*Dashboard
	w      http.ResponseWriter
	r      *http.Request
	ctx    context.Context
	name   string
	who    lifecycle.Customer
	origin recording.Origin
	form   url.Values
	voice  *voice
	look   *audit.Record
}

// problem is a refusal. Its words are under "problem." and its topic.
type problem struct {
	status      int
	code, topic string
}

func (p *problem) Error() string { return p.code }

var (
	errNoPage    = &problem{http.StatusNotFound, "not_found", "missing"}
	errDamaged   = &problem{http.StatusBadRequest, "request_invalid", "invalid"}
	errMethod    = &problem{http.StatusMethodNotAllowed, "method_not_allowed", "invalid"}
	errCrossSite = &problem{http.StatusForbidden, "cross_origin", "forged"}
	errBusy      = &problem{http.StatusServiceUnavailable, "dashboard_busy", "unavailable"}
)

// Serve answers a request from a customer, whom the caller has authenticated. With none it refuses.
func (d *Dashboard) Serve(w http.ResponseWriter, r *http.Request, customer string) {
	webkit.Protect(w.Header())
	ctx, cancel := context.WithTimeout(r.Context(), pageTimeout)
	defer cancel()
	v := &visit{Dashboard: d, w: w, r: r, ctx: ctx, name: webkit.PageName(r), who: lifecycle.Customer{Bank: d.Bank, ID: customer}}
	v.voice, v.origin = d.Brand.voiceFor(r), recording.OriginOf(r, "", "")
	if _, known := endpoints[v.name]; known {
		v.origin.Request.Route = "/" + v.name
	}
	if customer != "" {
		v.origin.Actor = actor
	}
	v.look = v.origin.Record(audit.KindAccess, "dashboard")
	v.look.Outcome, v.look.Bank, v.look.Customer = audit.Allow, d.Bank, d.Changes.Recorder.Customer(customer)
	switch {
	case customer == "":
		v.refuseStranger()
	case d.Brand.assets.Serve(w, r, v.name):
	default:
		if err := v.serve(); err != nil {
			v.fail(err)
		}
	}
}

func (v *visit) serve() (err error) {
	at, known := endpoints[v.name]
	answer, allow := at.get, "GET, HEAD"
	if at.post != nil {
		allow += ", POST"
	}
	switch method := v.r.Method; {
	case !known:
		return errNoPage
	case method == http.MethodPost && at.post != nil:
		answer = at.post
	case method != http.MethodGet && method != http.MethodHead:
		v.w.Header().Set("Allow", allow)
		return errMethod
	}
	if v.form, err = webkit.ReadForm(v.w, v.r); errors.Is(err, webkit.ErrCrossSite) {
		return errCrossSite
	} else if err != nil {
		return errDamaged
	}
	return answer(v)
}

// begin makes the look durable and sends the header. If it cannot, it answers and returns false.
func (v *visit) begin(status int, header http.Header) bool {
	v.look.Status = status
	if err := v.Changes.Recorder.Append(v.look); err != nil {
		v.Logger.Error("the dashboard is refusing to show a page", "error", err)
		body, _ := v.render("problem", &page{Topic: "unavailable"})
		maps.Copy(v.w.Header(), webkit.HTMLHeader(body))
		v.w.WriteHeader(http.StatusServiceUnavailable)
		_, _ = v.w.Write(body)
		return false
	}
	header.Set("X-Audit-Id", v.look.ID)
	maps.Copy(v.w.Header(), header)
	v.w.WriteHeader(status)
	return true
}

func (v *visit) show(status int, template string, p *page) error {
	p.Reference = v.look.ID
	body, err := v.render(template, p)
	if err == nil && v.begin(status, webkit.HTMLHeader(body)) {
		_, _ = v.w.Write(body)
	}
	return err
}

func (v *visit) fail(err error) {
	p, known := errors.AsType[*problem](err)
	switch {
	case known:
	case errors.Is(err, consent.ErrNotFound):
		p = &problem{http.StatusNotFound, "consent_not_found", "missing"}
	case v.r.Context().Err() != nil:
		return
	default:
		v.Logger.Error("a dashboard page failed", "record", v.look.ID, "error", err)
		_, code := lifecycle.Classify(err)
		if p = (&problem{http.StatusServiceUnavailable, code, "unavailable"}); v.r.Method == http.MethodPost {
			p.topic = "unconfirmed"
		}
	}
	v.look.Outcome, v.look.Reasons = audit.Deny, []string{p.code}
	if err := v.show(p.status, "problem", &page{Topic: p.topic}); err != nil {
		http.Error(v.w, http.StatusText(p.status), p.status)
	}
}

func (v *visit) refuseStranger() {
	v.look.Outcome, v.look.Reasons, v.look.Status = audit.Deny, []string{"not_signed_in"}, http.StatusForbidden
	if v.Changes.Recorder.AppendStranger(v.look) == nil {
		v.w.Header().Set("X-Audit-Id", v.look.ID)
	}
	http.Error(v.w, v.voice.words["signed_out"]+"\n\n"+
		"For the operator: put basic_auth before consentgate_dashboard, or put forward_auth there\n"+
		"and name in user_header the header with which its service identifies the customer.", http.StatusForbidden)
}
