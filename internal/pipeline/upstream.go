package pipeline

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/consentgate/consentgate/internal/pipeline/paging"
	"github.com/consentgate/consentgate/internal/plain/outbound"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// overrides are request headers that could make the upstream serve another method or path than the one that was matched.
var overrides = []string{
	"X-Http-Method", "X-Http-Method-Override", "X-Method-Override", "X-Original-Url", "X-Original-Uri", "X-Rewrite-Url", "X-Forwarded-Prefix",
}

// unforwarded are request headers that could make the upstream answer in a form that cannot be checked.
var unforwarded = map[string]bool{
	"Range": true, "If-Range": true, "If-Match": true, "If-None-Match": true, "If-Modified-Since": true, "If-Unmodified-Since": true,
	"Upgrade": true, "Te": true, "Trailer": true, "Expect": true, "A-Im": true,
}

// untrusted reports whether a client's header is an override, or a copy of one that the upstream trusts us for.
func untrusted(name string) bool {
	return slices.Contains(overrides, name) || readsAsConsentHeader(name)
}

// readsAsConsentHeader allows for servers that take X_Consent_Id or x.consent.id for X-Consent-Id.
func readsAsConsentHeader(name string) bool {
	return len(name) > len("X-Consent-") && (name[0] == 'X' || name[0] == 'x') && strings.EqualFold(name[2:9], "consent") && strings.ContainsAny(name[9:10], "-_.")
}

func (g *Gateway) dropSecrets(header http.Header) {
	for _, scheme := range g.schemes {
		if scheme.Claims(header) {
			for _, name := range scheme.Secrets() {
				delete(header, name)
			}
		}
	}
}

func (g *Gateway) forwardPublic(w http.ResponseWriter, r *http.Request, host Host) error {
	r = r.Clone(r.Context())
	maps.DeleteFunc(r.Header, func(name string, _ []string) bool { return untrusted(name) })
	g.dropSecrets(r.Header)
	// After an upgrade the connection is a tunnel, through which any path can be asked for. HTTP/2 calls it :protocol.
	for _, name := range []string{"Upgrade", ":protocol"} {
		asked := strings.Join(r.Header[name], ",")
		if !slices.ContainsFunc(g.PublicUpgrades, func(protocol string) bool { return strings.EqualFold(protocol, asked) }) {
			delete(r.Header, name)
		}
	}
	_, err := host.Forward(w, r, "")
	return err
}

// upstreamRequest is the request that was decided, and nothing else. It also returns the banks concerned.
func (rd *reading) upstreamRequest(page paging.Page) (*http.Request, string) {
	request := new(*rd.Request)
	request.URL = new(*rd.Request.URL)
	request.URL.RawPath, request.URL.RawQuery, request.URL.ForceQuery = page.Path, page.Query, false
	request.URL.Path, _ = url.PathUnescape(page.Path) // the route table has checked it

	request.Trailer, request.TransferEncoding, request.Body, request.ContentLength = nil, nil, http.NoBody, 0
	if rd.body != nil {
		request.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(rd.body.Clean)), nil }
		request.Body, _ = request.GetBody()
		request.ContentLength = int64(len(rd.body.Clean))
	}

	header := make(http.Header, len(rd.Request.Header)+6)
	for name, values := range rd.Request.Header {
		if !unforwarded[name] && name != "Content-Length" && !untrusted(name) {
			// A handler behind us may edit values in place, and the next forward must not see that.
			header[name] = slices.Clone(values)
		}
	}
	rd.dropSecrets(header)
	request.Header = header
	return request, rd.vouch(header)
}

// vouch sets the headers that tell the upstream what was decided, and returns the banks concerned.
func (rd *reading) vouch(header http.Header) string {
	first := rd.decisions[0]
	id, customer, accounts, bank := first.consent.ID, first.consent.Customer, strings.Join(first.accounts, ","), first.consent.Bank
	if len(rd.decisions) > 1 {
		var ids, customers, all, banks []string
		for _, d := range rd.decisions {
			ids, customers = appendNew(ids, d.consent.ID), appendNew(customers, d.consent.Customer)
			all, banks = appendNew(all, d.accounts...), appendNew(banks, d.consent.Bank)
		}
		id, customer, accounts, bank = strings.Join(ids, ","), strings.Join(customers, ","), strings.Join(all, ","), strings.Join(banks, ",")
	}
	recordID := first.record.ID
	// The upstream's span is a child of the record, whose id ends in its span id.
	traceparent := "00-" + rd.origin.TraceID + "-" + recordID[len(recordID)-16:] + "-01"
	values := []string{id, rd.Caller.Client, customer, accounts, traceparent, rd.requestID, "identity"}
	for i, name := range [...]string{
		"X-Consent-Id", "X-Consent-Client", "X-Consent-Psu", "X-Consent-Accounts", "Traceparent", rd.format.RequestIDHeader, "Accept-Encoding",
	} {
		header[name] = values[i : i+1 : i+1]
	}
	// A caller may prefer a form that cannot be trimmed.
	if header["Accept"] != nil && rd.match.Route.Answer != nil {
		header["Accept"] = []string{"application/json"}
	}
	if rd.origin.ParentSpanID == "" {
		delete(header, "Tracestate")
	}
	return bank
}

func (rd *reading) ask(page paging.Page, answer *capture) *refusal.Refusal {
	return rd.askUnder(rd.Request.Context(), page, "", answer)
}

// askUnder is the one way to the upstream. It gives a bank that holds the consent its own token, and a second try if that asks for one.
func (rd *reading) askUnder(ctx context.Context, page paging.Page, accept string, answer *capture) *refusal.Refusal {
	for again := false; ; again = true {
		request, bank := rd.upstreamRequest(page)
		if request = request.WithContext(ctx); accept != "" {
			request.Header.Set("Accept", accept)
		}
		held := rd.Held != nil && rd.Held.Holds(bank)
		if held {
			if refused := rd.Held.Present(rd.decisions[0].consent, request); refused != nil {
				rd.logCause(refused)
				return refused
			}
		}
		failed := rd.fetch(request, bank, answer)
		if !held || failed != nil || !rd.Held.Answered(rd.decisions[0].consent, request, answer.status, answer.final, answer.body.Bytes) || again {
			return failed
		}
		if refused := rd.lapsed(); refused != nil {
			return refused
		}
		answer.header, answer.status, answer.body.Bytes = http.Header{}, 0, answer.body.Bytes[:0]
	}
}

// fetch sends a request upstream and leaves what comes back in answer. It
// returns why there is no whole answer, if there is none.
func (rd *reading) fetch(request *http.Request, bank string, answer *capture) (failed *refusal.Refusal) {
	defer func() {
		for _, d := range rd.decisions {
			d.record.UpstreamStatus = answer.status
		}
		// The proxy panics when a body breaks off, or when we refuse more of it.
		cause := recover()
		if cause == nil {
			return
		}
		if err, ok := cause.(error); !ok || !errors.Is(err, http.ErrAbortHandler) {
			rd.Logger.Error("a handler behind consentgate panicked", "panic", cause)
		}
		failed = rd.failure(answer, http.StatusBadGateway, "The upstream's answer broke off.")
	}()
	defer rd.stage("upstream")()
	status, err := rd.host.Forward(answer, request, bank)
	answer.body.ReturnUnused()
	switch {
	case err != nil && status < http.StatusInternalServerError && status != statusClientLeft:
		return rd.failure(answer, status, "A handler behind the gateway refused the call.")
	case err != nil:
		if request.Context().Err() == nil {
			rd.logOutage("the upstream failed", outbound.WithoutURL(err), "bank", bank)
		}
		return rd.failure(answer, status, "The upstream did not answer.")
	case answer.status == 0 || answer.status == statusClientLeft || answer.refused != nil:
		return rd.failure(answer, http.StatusBadGateway, "The upstream gave no answer.")
	}
	return nil
}

func (rd *reading) failure(answer *capture, status int, message string) *refusal.Refusal {
	switch {
	case answer.refused != nil:
		return answer.refused
	case rd.Request.Context().Err() != nil:
		return clientLeft()
	default:
		return refusal.New(status, refusal.UpstreamFailed, "%s", message)
	}
}
