package pipeline

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/policies"
)

// consentCall is a consent call of either format, once it has been parsed.
type consentCall struct {
	action policies.Action
	// route and api are what the policy is told.
	route string
	api   string
	items []consentItem
	// wantsLink asks for a link to the bank for each item that succeeds.
	wantsLink bool
	// hidesDeleted makes a consent that its client deleted look unknown.
	hidesDeleted bool
	// repeatable is set when a repeat of the call must get the first answer.
	repeatable *repeatKey
	// answer words the outcome. It may be called again if another request changed a consent first.
	answer func(outcomes []outcome, now time.Time) (status int, body []byte)
}

type consentItem struct {
	bank      string
	consentID string
	terms     consent.Terms
}

// outcome is how one item ended: with its consent as it now stands, or refused.
type outcome struct {
	*decision
	result      *consent.Consent
	refused     *refusal.Refusal
	link, state string
	// ended is the stored consent if the answer tells that it has ended, if only by not finding it.
	ended *consent.Consent
}

// serveConsents decides each item, stores all the changes at once, records, and answers.
func (c *call) serveConsents(cc *consentCall) {
	for range lifecycle.Attempts {
		if cc.repeatable != nil && c.serveRepeat(cc) {
			return
		}
		err := c.tryConsents(cc)
		if errors.Is(err, consent.ErrConflict) || errors.Is(err, consent.ErrAnswered) {
			continue
		}
		if err != nil {
			c.fail(err)
		}
		return
	}
	c.refuse(unavailable(refusal.ConsentBusy, "Other requests keep changing the consent."))
}

func (c *call) tryConsents(cc *consentCall) error {
	var (
		batch     lifecycle.Batch
		outcomes  []outcome
		decisions []*decision
		reasons   []string
		// changed lets an item see what an earlier one of the same call did to its consent.
		changed = map[string]*consent.Consent{}
	)
	for _, item := range cc.items {
		o, err := c.tryItem(cc, item, changed)
		if err != nil {
			return err
		}
		switch {
		case o.refused != nil || o.result == o.consent:
			batch.Records = append(batch.Records, o.record)
			if o.ended != nil {
				c.Changes.Show(&batch, o.ended)
			}
		case cc.action == policies.Delete:
			changed[o.result.ID] = o.result
			c.Changes.AddDelete(&batch, o.consent, o.result, o.record)
		default:
			changed[o.result.ID] = o.result
			c.Changes.Add(&batch, o.result, o.record)
		}
		if o.refused != nil {
			o.deny(o.refused)
			reasons = appendNew(reasons, o.refused.Codes...)
		}
		outcomes, decisions = append(outcomes, o), append(decisions, o.decision)
	}

	now := time.Now()
	status, body := cc.answer(outcomes, now)
	for _, record := range batch.Records {
		record.Status = status
	}
	linkRecords(batch.Records)
	first := firstAnswer{RecordID: batch.Records[0].ID, Reasons: reasons, Body: body}
	// A failure of ours is not kept, so that a repeat can succeed.
	if cc.repeatable != nil && (len(changed) > 0 || !slices.Contains(reasons, refusal.PolicyError)) {
		batch.Answer = cc.repeatable.keep(first, outcomes, now)
	}
	if err := c.Changes.Commit(c.r.Context(), &batch); err != nil {
		return err
	}
	c.shadow(decisions)
	c.sendConsents(status, first.RecordID, reasons, body)
	return nil
}

func (c *call) sendConsents(status int, recordID string, reasons []string, body []byte) {
	if len(reasons) > 0 {
		c.w.Header().Set(headerReason, strings.Join(reasons, ","))
	}
	c.send(status, recordID, body)
}

func (c *call) tryItem(cc *consentCall, item consentItem, changed map[string]*consent.Consent) (outcome, error) {
	d := c.newDecision(cc.action, policies.Request{Route: cc.route, API: cc.api, ConsentID: item.consentID, Bank: item.bank})
	o := outcome{decision: d}
	if cc.action == policies.Create {
		if !slices.Contains(c.Banks, item.bank) {
			o.refused = refusal.BadField(refusal.BankUnknown, "BankCode", "%q is not a known bank%s.", item.bank, nearest.Hint(item.bank, c.Banks))
			return o, nil
		}
		d.input.Proposal = &policies.Proposal{
			Permissions: item.terms.Permissions, ExpiresMS: optionalMilliseconds(item.terms.ExpiresAt),
			FromMS: optionalMilliseconds(item.terms.From), ToMS: optionalMilliseconds(item.terms.To),
		}
	} else if pending := changed[item.consentID]; pending != nil {
		c.use(d, pending)
	} else if err := c.load(d); err != nil {
		return o, err
	} else if d.consent != nil && d.consent.Status != consent.Authorised && cc.action != policies.Refresh {
		o.ended = d.consent
	}
	if cc.hidesDeleted && d.consent != nil && d.consent.Deleted {
		d.consent, d.input.Consent = nil, nil
	}

	now := time.Now()
	c.decide(d, now)
	if o.refused = c.refusal(d); o.refused != nil {
		return o, nil
	}
	var err error
	if o.result, err = c.apply(cc, item, d, now); err != nil {
		o.refused = refusal.New(http.StatusConflict, refusal.IllegalTransition, "The call %v.", err)
		return o, nil
	}
	if cc.wantsLink {
		o.link, o.state, err = c.Journey.Link(c.r.Context(), o.result)
	}
	return o, err
}

// apply returns the consent as an allowed item leaves it.
func (c *call) apply(cc *consentCall, item consentItem, d *decision, now time.Time) (*consent.Consent, error) {
	change := consent.Change{At: now, By: "client:" + c.caller.Client, RecordID: d.record.ID}
	switch {
	case cc.action == policies.Create:
		return consent.New("aac-"+uuid.NewString(), item.bank, cc.api, c.caller.Owner, item.terms, change), nil
	case cc.action == policies.Refresh:
		return d.consent.Refresh(time.UnixMilli(d.verdict.ExpiresMS), change)
	case cc.action == policies.Delete && !d.consent.Deleted:
		change.Reason, d.record.Reasons = "Deleted by the client.", []string{"deleted_by_client"}
		return d.consent.Delete(change)
	case cc.wantsLink:
		if status, _ := d.consent.StatusAt(now); status != consent.Authorised && status != consent.AwaitingAuthorisation {
			return nil, &consent.TransitionError{Action: consent.ActionAuthorise, Status: status}
		}
	}
	return d.consent, nil
}
