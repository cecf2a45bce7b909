package pipeline

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/pipeline/paging"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
	"github.com/consentgate/consentgate/policies"
)

// reading is a call for the upstream's data.
type reading struct {
	*Call
	gateway *Gateway
	match   routes.Match
	// body is nil for a GET.
	body *reqbody.Body
	// page is what the upstream is asked for.
	page      paging.Cursor
	asks      []routes.Ask
	decisions []*decision
	lease
}

func (c *Call) read(match routes.Match) {
	c.origin.Request.Resource = match.Route.Resource
	c.name(audit.KindDecision, string(policies.Read), match.Route.Path)
	c.origin.Request.Statement = c.Recorder.Statement(match.RecordID())
	rd := &reading{Call: c, gateway: c.Gateway, match: match}
	if refused := rd.parse(); refused != nil {
		c.Refuse(refused)
		return
	}
	if !c.Gate.Pass(c.Request.Context(), c.Caller.Client, rd.serve) {
		c.Recorder.CountShed(c.Caller.Client)
		c.sendRefusal(c.restate(refusal.Unavailable(refusal.Overloaded, "This client has too many calls in flight.")), "")
	}
}

func (rd *reading) serve() {
	if err := rd.Recorder.Ready(); err != nil {
		rd.fail(err)
		return
	}
	if err := rd.decideAll(); err != nil {
		rd.fail(err)
		return
	}
	if !rd.admit() {
		return
	}
	switch {
	case rd.match.Route.Answer == nil:
		rd.releaseFile()
	case slices.ContainsFunc(rd.asks, func(ask routes.Ask) bool { return rd.source(ask) != nil }):
		rd.releaseGathered()
	default:
		rd.releaseRecords()
	}
}

func (rd *reading) parse() (refused *refusal.Refusal) {
	route := rd.match.Route
	if rd.body, refused = rd.Authenticate(route.Envelope); refused != nil {
		return refused
	}
	if route.Answer != nil {
		if refused = reqbody.CheckAccept(rd.Request.Header); refused != nil {
			return refused
		}
	}
	sources := routes.Sources{Header: rd.Request.Header, Claim: rd.Caller.Claim}
	var err error
	if rd.Request.URL.RawQuery != "" {
		// A pair that we passed over could still be read by the upstream.
		if sources.Query, err = url.ParseQuery(rd.Request.URL.RawQuery); err != nil {
			return refusal.New(http.StatusBadRequest, refusal.FieldInvalid, "The query has a semicolon or a broken escape.")
		}
	}
	if rd.body != nil {
		sources.Body = rd.body.Result
	}
	if rd.Caller.Tied {
		delete(rd.Request.Header, "Consentid")
	}
	if rd.asks, err = rd.match.Asks(sources); err != nil {
		return refusal.New(http.StatusBadRequest, refusal.FieldInvalid, "%v.", err)
	}
	for i := range rd.asks {
		ask := &rd.asks[i]
		if rd.Caller.Tied {
			ask.ConsentID = rd.Caller.ConsentID
		}
		if ask.Bank = cmp.Or(ask.Bank, rd.Caller.Bank); rd.Caller.Bank != "" && ask.Bank != rd.Caller.Bank {
			return refusal.New(http.StatusForbidden, refusal.BankMismatch, "The request names another bank than its token does.")
		}
	}
	return rd.openCursor()
}

func (rd *reading) decideAll() error {
	defer rd.stage("decide")()
	route := rd.match.Route
	present := rd.Request.Header.Get(rd.format.PresenceHeader) != ""
	rd.decisions, rd.lookedAt = make([]*decision, len(rd.asks)), time.Now()
	for i, ask := range rd.asks {
		// The records will be in the form of the API that the bank is asked in, so its rules apply.
		source := cmp.Or(rd.source(ask), route)
		d := rd.newDecision(policies.Read, policies.Request{
			Route: route.Name, API: source.API, Resource: source.Resource, ConsentID: ask.ConsentID, Bank: ask.Bank,
			CustomerPresent: present, FurtherPage: !rd.page.FreeUntil.IsZero(),
		})
		d.ask, d.record.Request.Resource = ask, source.Resource
		if err := rd.load(d); err != nil {
			return err
		}
		rd.nameAccount(d, ask.Account)
		rd.decisions[i] = d
	}
	// The clock is read after the look-ups, however long they took.
	now := time.Now()
	for _, d := range rd.decisions {
		rd.decide(d, now)
	}
	return nil
}

// nameAccount makes the decision one about the account asked for, if one is.
func (rd *reading) nameAccount(d *decision, account string) {
	if account != "" {
		d.record.Accounts = rd.accountPseudonym(d, account)
		d.input.Request.Account = d.record.Accounts[0]
	}
}

// accountPseudonym returns a list of one, from the consent's own if it can.
func (rd *reading) accountPseudonym(d *decision, account string) []string {
	if d.consent != nil {
		if at, covered := slices.BinarySearch(d.consent.Accounts, account); covered {
			return d.pseudonyms[at : at+1 : at+1]
		}
	}
	return []string{rd.Recorder.Account(account)}
}

// admit reports whether the call may go upstream. If not, it has been recorded and answered.
func (rd *reading) admit() bool {
	if rd.refuseDenied(0) {
		return false
	}
	if refused := cmp.Or(rd.checkQuery(), rd.narrowFilter()); refused != nil {
		rd.denyAll(refused)
		return false
	}
	return rd.spendQuota() && rd.mayGoOn()
}

// refuseDenied refuses the whole call if the policy refused any item, and reports whether it did.
func (rd *reading) refuseDenied(retryAfter time.Duration) bool {
	var whole *refusal.Refusal
	var recordID string
	for i, d := range rd.decisions {
		refused := rd.refusal(d)
		if refused == nil {
			continue
		}
		d.deny(refused)
		if whole == nil {
			whole, recordID = &refusal.Refusal{Status: refused.Status, Message: refused.Message, RetryAfter: retryAfter}, d.record.ID
		}
		whole.Codes = appendNew(whole.Codes, refused.Codes...)
		if rd.match.Route.Envelope != "" {
			ask := rd.asks[i]
			whole.Items = append(whole.Items, refusal.Item{Index: i, Bank: ask.Bank, ConsentID: ask.ConsentID, Codes: refused.Codes, Message: refused.Message})
		}
	}
	if whole == nil {
		return false
	}
	if len(rd.decisions) > 1 && whole.Items != nil {
		whole.Message = fmt.Sprintf("%d of %d items were refused, so none was forwarded. The first: %s", len(whole.Items), len(rd.decisions), whole.Message)
	}
	for _, d := range rd.decisions {
		if d.record.Outcome == audit.Allow {
			d.deny(refusal.New(whole.Status, refusal.BatchRefused, "Another item of the same call was refused."))
		}
	}
	if rd.recordAll(whole.Status) {
		rd.sendRefusal(whole, recordID)
	}
	return true
}

// denyAll refuses, for a cause other than the policy, a call that has been decided.
func (rd *reading) denyAll(refused *refusal.Refusal) {
	for _, d := range rd.decisions {
		d.record.Outcome = audit.Deny
	}
	rd.abandon(refused)
}

// abandon answers with an error and leaves the outcome as decided.
func (rd *reading) abandon(refused *refusal.Refusal) {
	refused = rd.restate(refused)
	rd.note(refused)
	if rd.recordAll(refused.Status) {
		rd.sendRefusal(refused, rd.recordID())
	}
}

func (rd *reading) note(refused *refusal.Refusal) {
	for _, d := range rd.decisions {
		d.record.Reasons, d.record.Message = refused.Codes, refused.Message
	}
}

func (rd *reading) recordAll(status int) bool {
	if !rd.record(status, recordsOf(rd.decisions)) {
		return false
	}
	rd.shadow(rd.decisions)
	return true
}

func (rd *reading) recordID() string { return rd.decisions[0].record.ID }
