// Package dashboard is where a bank's customers see who has their data, and stop it.
package dashboard

import (
	"cmp"
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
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

var endpoints = map[string]webkit.Endpoint[*visit]{
	"":           {Get: (*visit).list},
	"connection": {Get: (*visit).connection},
	"stop":       {Get: (*visit).askToStop, Post: (*visit).stop},
	"receipt":    {Get: (*visit).receipt},
	"evidence":   {Get: (*visit).evidence},
}

// visit is one request, and the record of it.
type visit struct {
	*Dashboard
	reply  webkit.Reply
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
	v := &visit{Dashboard: d, r: r, ctx: ctx, name: webkit.PageName(r),
		who: lifecycle.Customer{Bank: d.Bank, ID: customer}}
	v.voice, v.origin = d.Brand.voiceFor(r), recording.OriginOf(r, "", "")
	if _, known := endpoints[v.name]; known {
		v.origin.Request.Route = "/" + v.name
	}
	if customer != "" {
		v.origin.Actor = actor
	}
	v.look = v.origin.Record(audit.KindAccess, "dashboard")
	v.look.Outcome, v.look.Bank, v.look.Customer = audit.Allow, d.Bank, d.Changes.Recorder.Customer(customer)
	v.reply = webkit.Reply{
		To: w, Request: r, Look: v.look, Recorder: d.Changes.Recorder, Logger: d.Logger,
		Unrecorded: func() ([]byte, error) { return v.render("problem", &page{Topic: "unavailable"}) },
	}
	switch {
	case customer == "":
		v.reply.RefuseStranger(v.voice.words["signed_out"] + "\n\n" +
			"For the operator: put basic_auth before consentgate_dashboard, or put forward_auth there\n" +
			"and name in user_header the header with which its service identifies the customer.")
	case d.Brand.assets.Serve(w, r, v.name):
	default:
		if err := v.serve(); err != nil {
			v.fail(err)
		}
	}
}

func (v *visit) serve() (err error) {
	at, known := endpoints[v.name]
	if !known {
		return errNoPage
	}
	answer := at.For(v.reply.To, v.r)
	if answer == nil {
		return errMethod
	}
	if v.form, err = webkit.ReadForm(v.reply.To, v.r); errors.Is(err, webkit.ErrCrossSite) {
		return errCrossSite
	} else if err != nil {
		return errDamaged
	}
	return answer(v)
}

func (v *visit) show(status int, template string, p *page) error {
	p.Reference = v.look.ID
	body, err := v.render(template, p)
	if err == nil {
		v.reply.Page(status, body)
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
		http.Error(v.reply.To, http.StatusText(p.status), p.status)
	}
}
