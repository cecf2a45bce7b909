// Package journal writes a trail: it makes lines durable, signs them, recovers after a crash, prunes,
// and hands them to forwarders. It knows no more of a record than its line.
package journal

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/consentgate/consentgate/audit/internal/folder"
	"github.com/consentgate/consentgate/audit/internal/span"
	"github.com/consentgate/consentgate/audit/internal/tree"
)

// ErrClosed reports the use of a journal or cursor after Close.
var ErrClosed = errors.New("the trail is closed")

// Settings are audit.Settings, once valid.
type Settings struct {
	SigningKey, PseudonymFingerprint string
	Retention                        time.Duration
	SegmentSize                      int64
}

// Options are those of audit.Options that do not change, with their defaults filled in.
type Options struct {
	Folder       folder.Folder
	KeyDir, Node string
	Logger       *slog.Logger
	OnSync       func(int, time.Duration)
	Callers      func() int
	Now          func() (time.Time, error)
	// SyncData is replaced by tests of a failing disk.
	SyncData func(*os.File) error
	// Encode appends an event's line, all but its index. Decode fails for a line that is no record.
	Encode func(l span.Line, e span.Event, node string) span.Line
	Decode func(line []byte) (span.Event, error)
}

// Journal appends lines to one node's part of the trail. It is safe for concurrent use.
//
// Callers encode their own records and join a batch. One goroutine writes and syncs
// a batch at a time, and a second then hashes, indexes, compresses and signs it.
type Journal struct {
	Options
	origin string
	// startKey is the public key that the folder named when it was opened.
	startKey string

	// changing is held while settings change, and guards manifest.
	changing sync.Mutex
	manifest folder.Manifest
	settings atomic.Pointer[Settings]
	signers  atomic.Pointer[[]tree.Key]

	mu   sync.Mutex
	open *batch
	next int64
	// refusal is set, under mu, while the journal takes no records.
	refusal atomic.Pointer[error]
	wake    chan struct{}
	// full hears when the open batch has reached wanted records.
	full   chan struct{}
	wanted int

	first, durable atomic.Int64
	checkpoint     atomic.Pointer[Checkpoint]
	failures       atomic.Int64
	progress       broadcast
	cursors        cursorSet

	life    context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
	close   func() error
	// closeErr is the writer's last word.
	closeErr error
}

// Checkpoint is a signed note, made at a time.
type Checkpoint struct {
	Size int64
	Note string
	At   time.Time
}

// Open starts a trail or continues one.
func Open(o Options, s Settings) (*Journal, error) {
	j := &Journal{Options: o, wake: make(chan struct{}, 1), full: make(chan struct{}, 1)}
	j.settings.Store(&s)
	if err := j.identify(s); err != nil {
		return nil, fmt.Errorf("opening the trail in %s: %w", o.Folder, err)
	}
	w, err := j.recover(-1)
	if err != nil {
		return nil, fmt.Errorf("opening the trail in %s: %w", o.Folder, err)
	}
	j.life, j.stop = context.WithCancel(context.Background())
	j.close = sync.OnceValue(j.shutDown)
	j.admit(w)
	j.running.Go(func() { j.closeErr = j.write(w) })
	if err := j.Configure(s); err != nil {
		return nil, errors.Join(err, j.Close())
	}
	j.running.Go(func() { j.keepHouse(j.life) })
	return j, nil
}

// Configure applies new settings. A change of either key is recorded.
func (j *Journal) Configure(s Settings) error {
	j.changing.Lock()
	defer j.changing.Unlock()
	key, err := j.signingKey(s)
	if err != nil {
		return err
	}
	if key.Public != j.manifest.PublicKey {
		if err := j.rotate(key); err != nil {
			return err
		}
	}
	if err := j.notePseudonymKey(s.PseudonymFingerprint); err != nil {
		return err
	}
	j.settings.Store(&s)
	return nil
}

// Err returns why the journal takes no records at present, or nil.
func (j *Journal) Err() error {
	if err := j.refusal.Load(); err != nil {
		return *err
	}
	return nil
}

// Origin returns the first line of the journal's checkpoints.
func (j *Journal) Origin() string { return j.origin }

// Counts returns how many records are durable, pruned and signed, and how often writing has failed.
func (j *Journal) Counts() (records, pruned, signed, failures int64) {
	signed = j.checkpoint.Load().Size // first, so that it is never above records
	return j.durable.Load(), j.first.Load(), signed, j.failures.Load()
}

// Close finishes the appends under way and signs a last checkpoint.
func (j *Journal) Close() error { return j.close() }

func (j *Journal) shutDown() error {
	j.stop()
	j.running.Wait()
	for _, position := range j.cursors.all() {
		j.closeErr = errors.Join(j.closeErr, position.save(0))
	}
	return j.closeErr
}

// broadcast wakes any number of waiters. The zero value is ready.
type broadcast struct {
	mu      sync.Mutex
	waiting chan struct{}
}

// changed returns a channel that the next call of notify closes.
func (b *broadcast) changed() <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.waiting == nil {
		b.waiting = make(chan struct{})
	}
	return b.waiting
}

func (b *broadcast) notify() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.waiting != nil {
		close(b.waiting)
		b.waiting = nil
	}
}
