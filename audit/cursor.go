package audit

import (
	"context"

	"github.com/consentgate/consentgate/audit/internal/journal"
	"github.com/consentgate/consentgate/audit/internal/span"
)

// Cursor is a forwarder's saved place in the trail. Pruning spares what it has not committed.
// Lag and Close may be called from any goroutine; Next and Commit from one at a time.
type Cursor struct {
	place *journal.Cursor
	node  string
}

// Batch is what a cursor has yet to commit. It may hold only lines or only a checkpoint.
type Batch struct {
	// First is the index of the first line.
	First int64
	// Lines are OTLP/JSON, one span each, without line feeds.
	Lines [][]byte
	// Checkpoint is the newest signed checkpoint, unless it has been committed already.
	// CheckpointLine is the same as a span.
	Checkpoint     []byte
	CheckpointLine []byte

	checkpointSize int64
}

// Cursor opens the place saved under name; a new one starts at the oldest record.
// If another Cursor of that name is reading, this one's Next waits until it is closed.
func (j *Journal) Cursor(name string) (*Cursor, error) {
	place, err := j.lines.Cursor(name)
	if err != nil {
		return nil, err
	}
	return &Cursor{place, j.lines.Node}, nil
}

// Next waits for durable records past the committed place, or a new checkpoint. It returns at
// most maxRecords and, beyond the first, maxBytes. Without a Commit it returns the same records again.
func (c *Cursor) Next(ctx context.Context, maxRecords, maxBytes int) (Batch, error) {
	first, lines, newest, err := c.place.Next(ctx, maxRecords, maxBytes)
	b := Batch{First: first, Lines: lines}
	if newest != nil {
		id := NewID(newest.At)
		b.Checkpoint, b.checkpointSize = []byte(newest.Note), newest.Size
		b.CheckpointLine = span.Line(nil).Begin(&span.Head{
			Node: c.node, Kind: "checkpoint", TraceID: TraceIDFor(id), SpanID: id[span.IDTimeLength:],
			StartNano: newest.At.UnixNano(), EndNano: newest.At.UnixNano(),
		}).Bytes(span.CheckpointNote, b.Checkpoint).End(span.CheckpointSize, newest.Size)
	}
	return b, err
}

// Commit moves the place past a batch. The place is saved at most once a second
// and on Close, so after a crash some records are handed out again.
func (c *Cursor) Commit(b Batch) error {
	return c.place.Commit(b.First+int64(len(b.Lines)), b.checkpointSize)
}

// Lag returns how many durable records have not been committed.
func (c *Cursor) Lag() int64 { return c.place.Lag() }

// Close saves the place and lets another Cursor of the same name read.
func (c *Cursor) Close() error { return c.place.Close() }
