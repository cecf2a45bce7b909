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

// arrivals gives out calls at the fixed rate. A call is timed from then, so waiting for its turn counts.
func arrivals(span time.Duration) <-chan time.Time {
	count := max(int(span.Seconds()*fixedRate), 1)
	due := make(chan time.Time, count)
	go func() {
		defer close(due)
		start := time.Now().Add(100 * time.Millisecond) // the connections are open by then
		for i := range count {
			time.Sleep(time.Until(start.Add(time.Duration(i) * time.Second / fixedRate)))
			due <- time.Now()
		}
	}()
	return due
}

// paced returns how long each call took at the fixed rate.
func (t *target) paced(ctx context.Context, work workload, span time.Duration) (took []time.Duration, err error) {
	due := arrivals(span)
	var mu sync.Mutex
	_, err = t.drive(ctx, work, span, func(_ context.Context, c *caller) (calls int, err error) {
		for since := range due {
			if err := c.call(t.anyConsent(work)); err != nil {
				return calls, err
			}
			calls++
			mu.Lock()
			took = append(took, time.Since(since))
			mu.Unlock()
		}
		return calls, nil
	})
	return took, err
}

// pacedDisk is what durability alone costs at the fixed rate: how long each record
// took to be appended and synced, sharing the sync with whichever were waiting.
func pacedDisk(dir string, span time.Duration) (took []time.Duration, err error) {
	file, err := os.CreateTemp(dir, "")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	due := arrivals(span)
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
