// Package otlp sends the trail to an OpenTelemetry collector, at least once. It
// follows the journal from a saved cursor, so no request ever waits for it.
package otlp

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/plain/outbound"
)

const (
	cursorName = "otlp"

	batchRecords = 2048
	// batchBytes is half of gRPC's usual limit. Batches shrink towards leastBatchBytes if a collector finds them too large.
	batchBytes      = 2 << 20
	leastBatchBytes = 32 << 10

	longestRetry = 30 * time.Second
	// stopGrace lets a request under way finish, so that a reload does not repeat it.
	stopGrace = 2 * time.Second
)

// Forwarder sends one journal to one collector.
type Forwarder struct {
	transport  transport
	address    *url.URL
	logger     *slog.Logger
	firstRetry time.Duration
	maxBytes   int

	mu     sync.Mutex
	stats  Stats
	cursor *audit.Cursor
}

// Stats is a forwarder's work so far. Checkpoints count as spans.
type Stats struct {
	// Sent counts the spans that the collector took, and Rejected those that it would not and that were passed over.
	Sent, Rejected int64
	// Failures counts the tries that must be repeated.
	Failures int64
	// Lag is how many records are waiting.
	Lag int64
	// Err is why the latest try failed, or nil.
	Err error
}

// New checks the settings and starts nothing. It returns nil if neither config
// nor the variables that getenv reads name an endpoint.
func New(config Config, getenv func(string) string, logger *slog.Logger) (*Forwarder, error) {
	config, address, err := config.resolve(getenv)
	if err == nil && address == nil {
		return nil, nil
	}
	var way transport
	if err == nil {
		way, err = newTransport(config, address)
	}
	if err != nil {
		return nil, fmt.Errorf("forwarding by OTLP: %w", err)
	}
	return &Forwarder{transport: way, address: address, logger: logger.With("collector", address.Host), firstRetry: time.Second / 2, maxBytes: batchBytes}, nil
}

func newTransport(config Config, address *url.URL) (transport, error) {
	files := outbound.TLS{CAFile: config.CAFile, CertFile: config.CertFile, KeyFile: config.KeyFile}
	if config.Protocol == protocolGRPC {
		security, err := files.Config()
		if err != nil {
			return nil, err
		}
		return newGRPCTransport(config, address, security), nil
	}
	client, err := outbound.Client(files, config.Timeout)
	return &httpTransport{config: config, url: address.String(), client: client}, err
}

// Run forwards until ctx ends or the journal closes. Call it once. While another
// Forwarder is running on the journal, as during a reload, this one waits its turn.
func (f *Forwarder) Run(ctx context.Context, journal *audit.Journal) {
	if f.address.Scheme == "http" && !outbound.IsLoopback(f.address.Hostname()) {
		f.logger.Warn("the trail goes to the collector without TLS")
	}
	defer f.transport.close()
	defer f.closeCursor()
	retries := &backoff.ExponentialBackOff{InitialInterval: f.firstRetry, RandomizationFactor: 0.3, Multiplier: 2, MaxInterval: longestRetry}
	retries.Reset()
	for {
		moved, err := f.forward(ctx, journal)
		if ctx.Err() != nil || errors.Is(err, audit.ErrClosed) {
			return
		}
		if moved {
			retries.Reset()
		}
		if wait := f.note(err, retries); wait > 0 {
			select {
			case <-ctx.Done():
				return
			case <-time.After(wait):
			}
		}
	}
}

// forward tries one batch, and reports whether the collector took any of it.
func (f *Forwarder) forward(ctx context.Context, journal *audit.Journal) (moved bool, err error) {
	if f.cursor == nil {
		cursor, err := journal.Cursor(cursorName)
		if err != nil {
			return false, err
		}
		f.update(func(*Stats) { f.cursor = cursor })
	}
	batch, err := f.cursor.Next(ctx, batchRecords, f.maxBytes)
	if err != nil {
		return false, err
	}
	finishing, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(stopGrace, abort) })()

	d := newDelivery(f, batch)
	if err = d.run(finishing); d.settled < len(d.spans) {
		batch = audit.Batch{First: batch.First, Lines: batch.Lines[:d.settled]}
	}
	return d.taken > 0, errors.Join(err, f.cursor.Commit(batch))
}

// note logs and counts how a try ended, and returns how long to wait before the next.
func (f *Forwarder) note(err error, retries backoff.BackOff) time.Duration {
	before := f.Stats()
	f.update(func(s *Stats) {
		if s.Err = err; err != nil {
			s.Failures++
		}
	})
	if err == nil {
		if before.Err != nil {
			f.logger.Info("forwarding has resumed", "waiting", before.Lag)
		}
		return 0
	}
	wait, level := retries.NextBackOff(), slog.LevelError
	if failed, ok := errors.AsType[*failure](err); ok {
		wait = max(wait, failed.wait)
		if failed.blame == blameMoment {
			level = slog.LevelWarn
		}
	}
	f.logger.Log(context.Background(), level, "forwarding is held up; the records wait in the trail",
		"error", err.Error(), "waiting", before.Lag, "retry_in", wait.Round(time.Millisecond).String())
	return wait
}

func (f *Forwarder) closeCursor() {
	if f.cursor == nil {
		return
	}
	if err := f.cursor.Close(); err != nil {
		f.logger.Warn("cannot save how far forwarding got; some records will be sent again", "error", err)
	}
}

func (f *Forwarder) update(change func(*Stats)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.stats)
}

// Stats may be called at any time.
func (f *Forwarder) Stats() Stats {
	f.mu.Lock()
	defer f.mu.Unlock()
	stats := f.stats
	if f.cursor != nil {
		stats.Lag = f.cursor.Lag()
	}
	return stats
}
