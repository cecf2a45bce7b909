// Package audit keeps the trail: every login, decision and consent change as an
// OpenTelemetry span, durable before its answer leaves, in a signed Merkle tree.
//
// A Journal writes one node's part. A Trail searches, sums up, exports and
// verifies it, from a folder or, through the postgres package, for all nodes.
package audit

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/consentgate/consentgate/audit/internal/folder"
	"github.com/consentgate/consentgate/audit/internal/journal"
	"github.com/consentgate/consentgate/audit/internal/span"
	"github.com/consentgate/consentgate/audit/internal/tree"
	"github.com/consentgate/consentgate/internal/plain/clockwatch"
)

const (
	minSegmentSize = 4 << 10
	maxSegmentSize = 256 << 20
)

// Options say where a journal is kept.
type Options struct {
	// Dir holds the trail, and nothing secret. Only one journal may have it open.
	Dir string
	// KeyDir holds the signing key, if the journal has to make one.
	KeyDir string
	// Node names this gateway in its records.
	Node string
	Settings
	// Logger defaults to slog.Default.
	Logger *slog.Logger
	// OnSync, if set, hears of each batch made durable. It must return quickly.
	OnSync func(records int, took time.Duration)
	// Callers, if set, says how many callers are at work and will soon append, so that they can share a sync
	// while the processors are busy.
	Callers func() int
	// Now, if set, is the time that pruning goes by. Nothing is pruned while it returns an error. By
	// default that is for a while after the wall clock has parted from the monotonic one.
	Now func() (time.Time, error)
}

// Settings can change while a journal is open.
type Settings struct {
	// SigningKey is a note signer key. If it is empty, one is made and kept in KeyDir.
	SigningKey string
	// PseudonymFingerprint lets a search notice that it was given the wrong key.
	PseudonymFingerprint string
	// Retention is how long records are kept. Zero keeps them for ever.
	Retention time.Duration
	// SegmentSize is the size at which a segment is compressed. Zero means 64 MiB.
	SegmentSize int64
}

// Validate checks the settings, and touches nothing.
func (s Settings) Validate() error {
	if s.SigningKey != "" {
		if _, err := tree.ParseKey(s.SigningKey); err != nil {
			return err
		}
	}
	if s.Retention < 0 {
		return errors.New("the retention is negative")
	}
	if s.SegmentSize != 0 && (s.SegmentSize < minSegmentSize || s.SegmentSize > maxSegmentSize) {
		return fmt.Errorf("the segment size is %d bytes, and must be between 4 KiB and 256 MiB", s.SegmentSize)
	}
	return nil
}

// GenerateKey returns a new Ed25519 key for signing checkpoints, and its public key.
func GenerateKey(name string) (private, public string, err error) {
	if private, public, err = note.GenerateKey(rand.Reader, name); err != nil {
		return "", "", err
	}
	if _, err := tree.ParseKey(private); err != nil {
		return "", "", fmt.Errorf("%q cannot name a key: use no space or plus sign", name)
	}
	return private, public, nil
}

// ErrClosed reports the use of a journal or cursor after Close.
var ErrClosed = journal.ErrClosed

// Journal appends records to one node's part of the trail. It is safe for concurrent use.
type Journal struct{ lines *journal.Journal }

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
	if o.Logger = cmp.Or(o.Logger, slog.Default()); o.Now == nil {
		o.Now = clockwatch.New("", o.Logger).Now
	}
	lines, err := journal.Open(journal.Options{
		Folder: folder.Folder(o.Dir), KeyDir: o.KeyDir, Node: span.Bound(o.Node, span.MaxText), Logger: o.Logger,
		OnSync: o.OnSync, Callers: o.Callers, Now: o.Now, SyncData: syncData, Encode: encodeEvent, Decode: decodeEvent,
	}, journal.Settings(o.Settings))
	if err != nil {
		return nil, err
	}
	return &Journal{lines}, nil
}

func encodeEvent(l span.Line, e span.Event, node string) span.Line {
	r := Record{Kind: KindTrail, Action: e.Action, Message: e.Message, Reasons: e.Reasons, Count: e.Count, Start: e.Start, End: e.End}
	_ = r.complete() // it has a kind, and no id that could be wrong
	return r.encode(l, node)
}

func decodeEvent(line []byte) (span.Event, error) {
	var r Record
	err := r.UnmarshalBinary(line)
	return span.Event{Action: r.Action, Message: r.Message, Reasons: r.Reasons, Count: r.Count, Start: r.Start, End: r.End}, err
}

// Append adds records, one after another, and returns once they are durable. It fills in
// each one's Node and Index, and its ID, time and trace id if they are empty. It takes no
// context, because a caller that has gone away must still leave its record.
func (j *Journal) Append(records ...*Record) error {
	first, err := j.lines.Append(len(records), func(l span.Line, i int) (span.Line, error) {
		if err := records[i].complete(); err != nil {
			return l, err
		}
		return records[i].encode(l, j.lines.Node), nil
	})
	if first >= 0 {
		for i, record := range records {
			record.Node, record.Index = j.lines.Node, first+int64(i)
		}
	}
	return err
}

// NewID returns a record id: 12 hexadecimal digits of t in milliseconds, then 16 random ones.
func NewID(t time.Time) string {
	var raw [16]byte
	binary.BigEndian.PutUint64(raw[:], uint64(max(t.UnixMilli(), 0)))
	rand.Read(raw[8:])
	var id [span.IDLength]byte
	hex.Encode(id[:], raw[2:])
	return string(id[:])
}

// TraceIDFor returns the trace id that the journal gives the record with this id if it has
// none. Being made from the record's id, it takes almost no room in a compressed segment.
func TraceIDFor(id string) string { return "c6a7" + id }

// Configure applies new settings. A change of either key is recorded.
func (j *Journal) Configure(s Settings) error {
	if err := s.Validate(); err != nil {
		return err
	}
	return j.lines.Configure(journal.Settings(s))
}

// Err returns why the journal takes no records at present, or nil. After a full
// disk or a failed sync, it tries to resume every second.
func (j *Journal) Err() error { return j.lines.Err() }

// Origin returns the first line of the journal's checkpoints.
func (j *Journal) Origin() string { return j.lines.Origin() }

// Dir returns the journal's folder.
func (j *Journal) Dir() string { return string(j.lines.Folder) }

// Has reports whether the record with this id is durable.
func (j *Journal) Has(id string) (bool, error) {
	durable, _, _, _ := j.lines.Counts()
	trails, err := j.lines.Folder.Trails()
	if err != nil {
		return false, err
	}
	for _, trail := range trails {
		record, err := NewTrail(folder.Own{Folder: trail}).Get(context.Background(), id)
		if !errors.Is(err, ErrNotFound) {
			return err == nil && (trail != j.lines.Folder || record.Index < durable), err
		}
	}
	return false, nil
}

// QueryFrom is Query, oldest first, on the records of this journal's origin from an index on.
func (j *Journal) QueryFrom(ctx context.Context, index int64, f Filter, each func(*Record) error) error {
	f.NewestFirst, f.After = false, encodePlaces(map[string]int64{j.Origin(): index})
	_, err := NewTrail(folder.Own{Folder: j.lines.Folder}).Query(ctx, f, each)
	return err
}

// Trail returns a reader of the journal's folder.
func (j *Journal) Trail() *Trail { return NewTrail(j.lines.Folder) }

// KeepPolicySet stores a policy set durably, so that its decisions can be replayed.
// A set that is kept already is left as it is.
func (j *Journal) KeepPolicySet(digest string, archive []byte) error {
	if digest == "" {
		return errors.New("a policy set needs a digest")
	}
	path := j.lines.Folder.PolicyPath(digest)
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
	s := Stats{Lag: j.lines.Lags()}
	s.Records, s.Pruned, s.Signed, s.Failures = j.lines.Counts()
	return s
}

// Close finishes the appends under way and signs a last checkpoint.
func (j *Journal) Close() error { return j.lines.Close() }
