package journey

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/node/recording"
)

// approvedAtBank is stored as the reason of a callback's authorisation, which tells it from one by the bank API.
const approvedAtBank = "The customer approved at the bank."

// visit is one request by a customer's browser.
type visit struct {
	*Journey
	w      http.ResponseWriter
	r      *http.Request
	query  url.Values
	origin lifecycle.Origin

	// These are known once the state has been recognised.
	ticket   *ticket
	consent  *consent.Consent
	provider *provider
	// retry is set while the customer's link still works.
	retry string
}

func (j *Journey) visit(w http.ResponseWriter, r *http.Request, route string) *visit {
	return &visit{Journey: j, w: w, r: r, query: r.URL.Query(), origin: recording.OriginOf(r, route, "")}
}

var unknownState = &setback{ending: expired, code: "state_invalid", message: "The state is unknown, used or too old."}

// recognise finds the consent that the request's state stands for.
func (v *visit) recognise(ctx context.Context, read ticketReader) *setback {
	t, err := readTicket(ctx, read, v.query.Get("state"))
	var c *consent.Consent
	if err == nil {
		c, err = v.store.Get(ctx, t.ConsentID)
	}
	switch {
	case errors.Is(err, consent.ErrNotFound) || err == nil && v.providers[t.Bank] == nil:
		return unknownState
	case err != nil:
		return &setback{unavailable, "store_unavailable", "The consent store is unavailable.", err}
	}
	v.ticket, v.consent, v.provider = t, c, v.providers[t.Bank]
	return nil
}

// setOut sends the customer on to the bank. It leaves the state unspent, so the link survives a preview or an outage.
func (v *visit) setOut() {
	ctx := v.r.Context()
	if problem := v.recognise(ctx, v.store.Ticket); problem != nil {
		v.giveUp(problem)
		return
	}
	if status, _ := v.consent.StatusAt(time.Now()); status != consent.AwaitingAuthorisation && status != consent.Authorised {
		v.giveUp(&setback{ending: expired, code: "illegal_transition", message: fmt.Sprintf("The consent is %s.", status)})
		return
	}
	bank, err := v.provider.discover(ctx)
	var link string
	if err == nil {
		link, err = v.provider.authorisationURL(ctx, bank, v.ticket, languageOf(v.r).Code)
	}
	if err != nil {
		v.retry = v.startLink(v.ticket.state)
		v.giveUp(outage(err))
		return
	}
	http.Redirect(v.w, v.r, link, http.StatusSeeOther) //nolint:gosec // the host is the one in the bank's discovery document
}

// comeBack takes the bank's answer. The state is spent first, whatever follows.
func (v *visit) comeBack(bankCode string) {
	// From here on, a browser that hangs up must not lose the customer's answer.
	ctx := context.WithoutCancel(v.r.Context())
	if problem := v.recognise(ctx, v.store.TakeTicket); problem != nil {
		v.giveUp(problem)
		return
	}
	bank, err := v.provider.discover(ctx)
	if err != nil {
		v.giveUp(outage(err))
		return
	}
	if problem := v.checkSender(bankCode, bank); problem != nil {
		v.giveUp(problem)
		return
	}
	v.origin.Actor = "bank:" + bankCode
	if v.query.Has("error") {
		v.takeError(ctx)
		return
	}
	approved, problem := v.provider.redeem(ctx, bank, v.ticket, v.query.Get("code"))
	if problem != nil {
		v.giveUp(problem)
		return
	}
	result, err := v.changes.Change(ctx, v.origin, v.consent.ID, consent.ActionAuthorise, approvedAtBank,
		func(current *consent.Consent, change consent.Change) (*consent.Consent, error) {
			accounts, err := v.accountsAfter(ctx, approved, current)
			if err != nil {
				return nil, err
			}
			return current.Authorise(approved.customer, accounts, change)
		})
	v.conclude(authorised, result, err)
}

// accountsAfter lets the accounts stand if the bank API has named them since the link was made. It is
// given the newest version, inside the change, so that holds for a call that races with the callback too.
func (v *visit) accountsAfter(ctx context.Context, approved *approval, current *consent.Consent) ([]string, error) {
	if v.provider.AccountsClaim == "" {
		return current.Accounts, nil
	}
	if current.AuthorisedAt.Equal(v.ticket.AuthorisedAt) {
		return approved.accounts, nil
	}
	history, err := v.store.History(ctx, current.ID)
	for _, version := range slices.Backward(history) {
		if version.AuthorisedAt.Equal(v.ticket.AuthorisedAt) {
			break
		}
		if version.Change.Action == consent.ActionAuthorise && version.Change.Reason != approvedAtBank {
			return current.Accounts, nil
		}
	}
	return approved.accounts, lifecycle.StoreError(err)
}

// checkSender follows RFC 9207 section 2.4, which holds for errors too.
func (v *visit) checkSender(bankCode string, bank *metadata) *setback {
	if bankCode != v.ticket.Bank || (bank.NamesItself || v.query.Has("iss")) && v.query.Get("iss") != v.provider.Issuer {
		return &setback{ending: failed, code: "issuer_mismatch", message: "The answer is not from the consent's bank."}
	}
	repeated := len(v.query["state"]) > 1 || len(v.query["iss"]) > 1
	if repeated || len(v.query["code"])+len(v.query["error"]) != 1 {
		return &setback{ending: failed, code: "request_invalid", message: "The answer must hold one state, and one code or error."}
	}
	return nil
}

// takeError rejects the consent for access_denied alone. Any other error is the bank's, and the consent waits.
func (v *visit) takeError(ctx context.Context) {
	code := v.query.Get("error")
	cause := fmt.Errorf("the bank sent the error %.60q %.200q", code, v.query.Get("error_description"))
	switch {
	case code == "server_error" || code == "temporarily_unavailable":
		v.giveUp(outage(cause))
	case code != "access_denied":
		v.giveUp(&setback{failed, "bank_error", "The bank did not accept the request.", cause})
	case v.consent.Status == consent.AwaitingAuthorisation:
		result, err := v.changes.Reject(ctx, v.origin, v.consent.ID, "The customer declined at the bank.")
		v.conclude(declined, result, err)
	case v.consent.Status == consent.Authorised:
		v.giveUp(&setback{ending: unchanged, code: "customer_declined", message: "The customer declined to authorise again. The consent stands."})
	default:
		v.giveUp(&setback{ending: declined, code: "customer_declined", message: "The customer declined a consent that had already ended."})
	}
}

// conclude follows a change, which has recorded itself or its refusal.
func (v *visit) conclude(end ending, result lifecycle.Result, err error) {
	if err != nil {
		status, code := lifecycle.Classify(err)
		v.config.Logger.Warn("a customer's answer changed nothing", "bank", v.consent.Bank, "consent", v.consent.ID, "reason", code, "error", err)
		v.w.Header().Set("X-Consent-Reason", code)
		switch {
		case status >= http.StatusInternalServerError:
			end = unavailable
		case code == "illegal_transition":
			end = expired
		case errors.Is(err, consent.ErrOtherCustomer):
			end = otherCustomer
		default:
			end = failed
		}
	}
	v.finish(end, result.RecordID)
}

// giveUp records why the consent stays as it is.
func (v *visit) giveUp(problem *setback) {
	if problem.ending == failed || problem.ending == unavailable {
		logger := v.config.Logger.With("reason", problem.code, "detail", problem.message)
		if v.consent != nil {
			logger = logger.With("bank", v.consent.Bank, "consent", v.consent.ID)
		}
		if problem.cause != nil {
			logger = logger.With("error", fmt.Sprintf("%.500s", problem.cause))
		}
		logger.Warn("a customer could not authorise")
	}
	end, code := problem.ending, problem.code
	recordID, err := v.changes.Refuse(v.origin, v.consent, code, problem.message)
	if errors.Is(err, recording.ErrThrottled) {
		end, code, recordID = throttled, "throttled", ""
	} else if err != nil {
		end, code, recordID = unavailable, "trail_unavailable", ""
	}
	v.w.Header().Set("X-Consent-Reason", code)
	v.finish(end, recordID)
}

// finish returns the customer to the client, or shows them how it ended.
func (v *visit) finish(end ending, recordID string) {
	if recordID != "" {
		v.w.Header().Set("X-Audit-Id", recordID)
	}
	// A bank's token client is not the Singleview client of the same name.
	if v.consent != nil && v.consent.Owner.Issuer == "" && v.retry == "" {
		if returnURL := v.config.ReturnURLs[v.consent.Owner.Client]; returnURL != "" {
			query := url.Values{"consent_id": {v.consent.ID}, "state": {v.ticket.state}, "result": {end.result}}
			http.Redirect(v.w, v.r, withQuery(returnURL, query), http.StatusSeeOther) //nolint:gosec // the host is the configured one
			return
		}
	}
	showPage(v.w, v.r, end, recordID, v.retry)
}
