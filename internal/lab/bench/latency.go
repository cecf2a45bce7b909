package main

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"
)

const (
	fixedRate = 1000
	// recordSize is about that of a read's record in the journal.
	recordSize = 2400
)

// arrivals gives out calls at a fixed rate. A call is timed from then, so waiting for its turn counts.
func arrivals(rate int, span time.Duration) <-chan time.Time {
	count := max(int(span.Seconds()*float64(rate)), 1)
	due := make(chan time.Time, count)
	go func() {
		defer close(due)
		start := time.Now().Add(100 * time.Millisecond) // the connections are open by then
		for i := range count {
			time.Sleep(time.Until(start.Add(time.Duration(i) * time.Second / time.Duration(rate))))
			due <- time.Now()
		}
	}()
	return due
}

// timings are a tally with how long each call took, and each refusal among them.
type timings struct {
	tally
	calls, refusals []time.Duration
}

// paced calls at a fixed rate, on that many connections.
func (t *target) paced(ctx context.Context, work workload, rate, conns int, span time.Duration) (got timings, err error) {
	due := arrivals(rate, span)
	var mu sync.Mutex
	got.tally, err = t.drive(ctx, work, conns, span, func(_ context.Context, c *caller) error {
		for since := range due {
			refused := c.refused
			if err := c.call(t.anyConsent(work)); err != nil {
				return err
			}
			took := time.Since(since)
			mu.Lock()
			if got.calls = append(got.calls, took); c.refused > refused {
				got.refusals = append(got.refusals, took)
			}
			mu.Unlock()
		}
		return nil
	})
	return got, err
}

// pacedDisk is what durability alone costs at the fixed rate: how long each record
// took to be appended and synced, sharing the sync with whichever were waiting.
func pacedDisk(dir string, span time.Duration) (took []time.Duration, err error) {
	file, err := os.CreateTemp(dir, "")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	due := arrivals(fixedRate, span)
	for first := range due {
		waiting := []time.Time{first}
		for range len(due) {
			waiting = append(waiting, <-due)
		}
		_, err := file.Write(make([]byte, len(waiting)*recordSize))
		if err := errors.Join(err, file.Sync()); err != nil {
			return nil, err
		}
		for _, since := range waiting {
			took = append(took, time.Since(since))
		}
	}
	return took, nil
}
