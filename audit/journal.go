// Package audit keeps the trail: every login, decision and consent change as an
// OpenTelemetry span, durable before its answer leaves, in a signed Merkle tree.
//
// A Journal writes one node's part. A Trail searches, sums up, exports and
// verifies it, from a folder or, through the postgres package, for all nodes.
package audit

import (
	"cmp"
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
	"github.com/consentgate/consentgate/internal/plain/clockwatch"
)

// The actions of the journal's own records, which are of KindTrail.
const (
	actionRepair           = "repair"
	actionRecover          = "recover"
	actionResume           = "resume"
	actionRestore          = "restore"
	actionPrune            = "prune"
	actionRotateKey        = "rotate_key"
	actionRotatePseudonyms = "rotate_pseudonym_key"

	reasonOldKeyAbsent = "old_key_absent"
)

// ErrClosed reports the use of a journal or cursor after Close.
var ErrClosed = errors.New("the trail is closed")

// Journal appends records to one node's part of the trail. It is safe for concurrent use.
//
// Callers encode their own records and join a batch. One goroutine writes and syncs
// a batch at a time, and a second then hashes, indexes, compresses and signs it.
type Journal struct {
	folder folder.Folder
	keyDir string
	node   string
	origin string
	// startKey is the public key that the folder named when it was opened.
	startKey string
	log      *slog.Logger
	onSync   func(int, time.Duration)
	callers  func() int
	// syncData is replaced by tests of a failing disk.
	syncData func(*os.File) error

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
	checkpoint     atomic.Pointer[signedCheckpoint]
	failures       atomic.Int64
	progress       broadcast
	cursors        cursorSet

	stop    context.CancelFunc
	stopped <-chan struct{}
	running sync.WaitGroup
	close   func() error
	// closeErr is the writer's last word.
	closeErr error
}

type signedCheckpoint struct {
	size int64
	note string
	at   time.Time
}

// Open starts a trail in an empty folder, or continues the one that is there. A last line
// left unfinished by a crash is removed, and that is recorded. Other damage is an error.
func Open(o Options) (*Journal, error) { return open(o, folder.SyncData) }

func open(o Options, syncData func(*os.File) error) (*Journal, error) {
	if o.Dir == "" || o.Node == "" {
		return nil, errors.New("the journal needs a folder and a node name")
	}
	if err := o.Validate(); err != nil {
		return nil, err
	}
	j := &Journal{
		folder: folder.Folder(o.Dir), keyDir: o.KeyDir, node: span.Bound(o.Node, span.MaxText),
		log: cmp.Or(o.Logger, slog.Default()), onSync: o.OnSync, callers: o.Callers, syncData: syncData,
		wake: make(chan struct{}, 1), full: make(chan struct{}, 1),
	}
	j.settings.Store(&o.Settings)
	if err := j.identify(o.Settings); err != nil {
		return nil, fmt.Errorf("opening the trail in %s: %w", o.Dir, err)
	}
	w, err := j.recover(-1)
	if err != nil {
		return nil, fmt.Errorf("opening the trail in %s: %w", o.Dir, err)
	}
	ctx, stop := context.WithCancel(context.Background())
	j.stop, j.stopped, j.close = stop, ctx.Done(), sync.OnceValue(j.shutDown)
	j.admit(w)
	j.running.Go(func() { j.closeErr = j.write(w) })
	if err := j.Configure(o.Settings); err != nil {
		return nil, errors.Join(err, j.Close())
	}
	if o.Now == nil {
		o.Now = clockwatch.New("", j.log).Now
	}
	j.running.Go(func() { j.keepHouse(ctx, o.Now) })
	return j, nil
}

// Configure applies new settings. A change of either key is recorded.
func (j *Journal) Configure(s Settings) error {
	if err := s.Validate(); err != nil {
		return err
	}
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

// Err returns why the journal takes no records at present, or nil. After a full
// disk or a failed sync, it tries to resume every second.
func (j *Journal) Err() error {
	if err := j.refusal.Load(); err != nil {
		return *err
	}
	return nil
}

// Has reports whether the record with this id is durable.
func (j *Journal) Has(id string) (bool, error) {
	durable := j.durable.Load()
	trails, err := j.folder.Trails()
	if err != nil {
		return false, err
	}
	for _, trail := range trails {
		record, err := NewTrail(folder.Own{Folder: trail}).Get(context.Background(), id)
		if !errors.Is(err, ErrNotFound) {
			return err == nil && (trail != j.folder || record.Index < durable), err
		}
	}
	return false, nil
}

// QueryFrom is Query, oldest first, on the records of this journal's origin from an index on.
func (j *Journal) QueryFrom(ctx context.Context, index int64, f Filter, each func(*Record) error) error {
	f.NewestFirst, f.After = false, encodePlaces(map[string]int64{j.origin: index})
	_, err := NewTrail(folder.Own{Folder: j.folder}).Query(ctx, f, each)
	return err
}

// Origin returns the first line of the journal's checkpoints.
func (j *Journal) Origin() string { return j.origin }

// Trail returns a reader of the journal's folder.
func (j *Journal) Trail() *Trail { return NewTrail(j.folder) }

// Dir returns the journal's folder.
func (j *Journal) Dir() string { return string(j.folder) }

// KeepPolicySet stores a policy set durably, so that its decisions can be replayed.
// A set that is kept already is left as it is.
func (j *Journal) KeepPolicySet(digest string, archive []byte) error {
	if digest == "" {
		return errors.New("a policy set needs a digest")
	}
	path := j.folder.PolicyPath(digest)
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	if err := folder.WriteFile(path, archive); err != nil {
		return fmt.Errorf("keeping the policy set: %w", err)
	}
	return nil
}

// Stats is a journal's state at one moment.
type Stats struct {
	// Records counts all that were ever made durable, of which Pruned are gone and Signed are under a checkpoint.
	Records, Pruned, Signed int64
	// Failures counts the times that the journal has stopped taking records since it was opened.
	Failures int64
	// Lag is how many records each cursor, by name, has yet to commit.
	Lag map[string]int64
}

// Stats returns the journal's state.
func (j *Journal) Stats() Stats {
	checkpoint := j.checkpoint.Load()
	stats := Stats{
		Records: j.durable.Load(), Pruned: j.first.Load(), Signed: checkpoint.size,
		Failures: j.failures.Load(), Lag: map[string]int64{},
	}
	for _, position := range j.cursors.all() {
		stats.Lag[position.name] = j.lag(position)
	}
	return stats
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
