package webhook

import (
	"context"
	"encoding/json"
	"time"

	"github.com/consentgate/consentgate/consent"
)

// Job is work that follows a change, with the outbox's retries and records, and is no webhook.
type Job struct {
	// Name identifies it in the outbox, logs and the trail.
	Name  string
	Wants func(*consent.Consent) bool
	// Run may be called more than once. It returns the last status that it was answered with, if any.
	Run func(ctx context.Context, consentID string) (status int, err error)
}

// Add is called before Run.
func (s *Sender) Add(j Job) {
	s.targets = append(s.targets, &target{name: j.Name, job: &j, wake: make(chan struct{}, 1)})
}

// Event asks for the job when no change to c does.
func (j Job) Event(c *consent.Consent, name string) consent.Event {
	now := time.Now()
	return newEvent(j.Name, bodyOf(c, name, now), now)
}

func (j Job) attempt(ctx context.Context, event consent.Event) (result attempt) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	var about payload
	if result.err = json.Unmarshal(event.Body, &about); result.err == nil {
		result.status, result.err = j.Run(ctx, about.Data.ConsentID)
	}
	result.idle = result.err == nil && result.status == 0
	return result
}
