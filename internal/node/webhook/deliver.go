package webhook

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
)

const (
	// inFlight is the most requests that one node has open to one endpoint.
	inFlight = 16
	// lease outlasts a request and the bookkeeping after it.
	lease = 2 * requestTimeout
	// stopGrace lets a delivery under way finish, so that a reload does not repeat it.
	stopGrace = 2 * time.Second

	// An event is abandoned only when it is both this old and this often tried, so that our own outage costs none.
	giveUpAge      = 7 * 24 * time.Hour
	giveUpAttempts = 10
)

type timing struct {
	// poll finds retries that have come due, and the events of a node that has stopped.
	poll       time.Duration
	firstRetry time.Duration
}

var usualTiming = timing{poll: time.Second, firstRetry: 2 * time.Second}

// backOff doubles with each failure up to limit, less up to a quarter at random.
func (t timing) backOff(failures int, limit time.Duration) time.Duration {
	wait := min(t.firstRetry<<min(max(failures-1, 0), 20), limit)
	return wait - rand.N(wait/4+1) //nolint:gosec // Jitter is no secret.
}

// run is one call of Run.
type run struct {
	*Sender
	outbox consent.Store
	record func(*audit.Record)
}

// Run delivers events until ctx ends, and returns once it has stopped using
// outbox and record. Any number of nodes may run on one outbox. record is called,
// concurrently, for each event that is delivered or abandoned.
func (s *Sender) Run(ctx context.Context, outbox consent.Store, record func(*audit.Record)) {
	r := run{s, outbox, record}
	finishing, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	var workers sync.WaitGroup
	for _, t := range s.targets {
		workers.Go(func() { r.serve(ctx, finishing, t) })
	}
	for ctx.Err() == nil {
		rest := time.Hour
		if err := errors.Join(r.passOnRestored(ctx), r.abandonOrphans(ctx)); err != nil && ctx.Err() == nil {
			s.logger.Warn("cannot read the webhook outbox", "error", err)
			rest = time.Minute
		}
		sleep(ctx, rest, nil)
	}
	defer time.AfterFunc(stopGrace, abort).Stop()
	workers.Wait()
}

// serve claims events until ctx ends. What it has claimed, it works on until finishing ends.
func (r run) serve(ctx, finishing context.Context, t *target) {
	if t.client != nil {
		defer t.client.CloseIdleConnections()
	}
	for failures := 0; ctx.Err() == nil; {
		events, err := r.outbox.ClaimEvents(finishing, t.name, time.Now(), lease, inFlight)
		if err != nil {
			r.logger.Warn("cannot read the webhook outbox", "endpoint", t.name, "error", err)
			sleep(ctx, 5*r.timing.poll, nil)
			continue
		}
		if len(events) == 0 {
			sleep(ctx, r.timing.poll, t.wake)
			continue
		}
		// Whoever stored a change may still be waiting out the lease, on any node. It was stored before this claim.
		if slices.ContainsFunc(events, mayBeFreshNarrowing) {
			lifecycle.OutlastLease(time.Now())
		}
		attempts := make([]attempt, len(events))
		var deliveries sync.WaitGroup
		for i, event := range events {
			deliveries.Go(func() { attempts[i] = r.deliver(finishing, t, event) })
		}
		deliveries.Wait()

		var pause time.Duration
		down := 0
		for _, a := range attempts {
			if a.endpointDown() {
				down, pause = down+1, max(pause, a.wait)
			}
		}
		if down == len(attempts) {
			failures++
			pause = max(pause, r.timing.backOff(failures, 30*time.Second))
		} else {
			failures = 0
		}
		sleep(ctx, pause, nil)
	}
}

func (r run) deliver(ctx context.Context, t *target, event consent.Event) attempt {
	start := time.Now()
	result := t.post(ctx, event)
	stopped := ctx.Err() != nil
	ctx = context.WithoutCancel(ctx)
	var err error
	switch {
	case result.idle:
		err = r.outbox.FinishEvent(ctx, event.ID)
	case result.err == nil:
		err = r.finish(ctx, event, start, result)
	case stopped:
		err = r.outbox.RetryEvent(ctx, event.ID, time.Now())
	case event.Attempts >= giveUpAttempts && start.Sub(event.At) >= giveUpAge:
		err = r.finish(ctx, event, start, result)
	default:
		wait := max(result.wait, r.timing.backOff(event.Attempts, time.Hour))
		r.logger.Warn("a webhook was not delivered", "endpoint", t.name, "event", event.ID, "attempts", event.Attempts,
			"retry_in", wait.Round(time.Second).String(), "error", result.err)
		err = r.outbox.RetryEvent(ctx, event.ID, time.Now().Add(wait))
	}
	if err != nil {
		r.logger.Warn("cannot update the webhook outbox; the event will be sent again", "endpoint", t.name, "event", event.ID, "error", err)
	}
	return result
}

// finish records first, so that a crash repeats an event rather than leaves it out of the trail.
func (r run) finish(ctx context.Context, event consent.Event, start time.Time, result attempt) error {
	var sent payload
	if err := json.Unmarshal(event.Body, &sent); err != nil {
		r.logger.Error("a stored webhook event is damaged", "event", event.ID, "error", err)
	}
	record := &audit.Record{
		ID: audit.NewID(start), Kind: audit.KindWebhook, Action: "deliver", Start: start, End: time.Now(), Outcome: audit.Allow,
		Message: fmt.Sprintf("%s to %s, attempt %d", sent.Type, event.Endpoint, event.Attempts),
		Client:  sent.Data.Client, User: sent.Data.User, Issuer: sent.Data.Issuer, Bank: sent.Data.Bank,
		ConsentID: sent.Data.ConsentID, ConsentVersion: sent.Data.Version, ConsentStatus: string(sent.Data.Status),
		Request:        audit.Request{Method: http.MethodPost, RequestID: event.ID},
		UpstreamStatus: result.status,
	}
	if result.err != nil {
		record.Action, record.Outcome, record.Reasons = "abandon", audit.Deny, []string{"webhook_undelivered"}
		record.Message += ": " + result.err.Error()
		r.logger.Error("a webhook was abandoned", "endpoint", event.Endpoint, "event", event.ID, "consent", sent.Data.ConsentID, "error", result.err)
	}
	r.record(record)
	return r.outbox.FinishEvent(ctx, event.ID)
}

// abandonOrphans gives up on the events of endpoints that are not configured here, once no node has tried them for giveUpAge.
func (r run) abandonOrphans(ctx context.Context) error {
	waiting, err := r.outbox.WaitingEvents(ctx)
	if err != nil {
		return err
	}
	for name, count := range waiting {
		if name == allEndpoints || slices.ContainsFunc(r.targets, func(t *target) bool { return t.name == name }) {
			continue
		}
		r.logger.Warn("events are waiting for a webhook URL that is not configured", "endpoint", name, "events", count)
		for more := true; more; {
			now := time.Now()
			events, err := r.outbox.ClaimEvents(ctx, name, now.Add(-giveUpAge), lease, inFlight)
			if err != nil {
				return err
			}
			for _, event := range events {
				if err := r.finish(ctx, event, now, attempt{err: errors.New("the endpoint is no longer configured")}); err != nil {
					return err
				}
			}
			more = len(events) > 0
		}
	}
	return nil
}

func sleep(ctx context.Context, wait time.Duration, wake <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-wake:
	case <-time.After(wait):
	}
}
