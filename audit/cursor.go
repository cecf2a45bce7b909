package audit

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/consentgate/consentgate/audit/internal/folder"
	"github.com/consentgate/consentgate/audit/internal/part"
	"github.com/consentgate/consentgate/audit/internal/span"
)

// cursorLinger is how long Next waits for a batch to fill once it has something to return.
const cursorLinger = 100 * time.Millisecond

// Cursor is a forwarder's saved place in the trail. Pruning spares what it has not committed.
// Lag and Close may be called from any goroutine; Next and Commit from one at a time.
type Cursor struct {
	journal  *Journal
	position *position
	// view served the last batch, which ended before the record reached.
	view    *folder.View
	reached int64

	mu      sync.Mutex
	holding bool
	// life ends with Close.
	life context.Context
	end  context.CancelFunc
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
	if j.life.Err() != nil {
		return nil, ErrClosed
	}
	position, err := j.cursors.open(j.folder, name, j.durable.Load())
	if err != nil {
		return nil, err
	}
	life, end := context.WithCancel(context.Background())
	return &Cursor{journal: j, position: position, life: life, end: end}, nil
}

// Next waits for durable records past the committed place, or a new checkpoint. It returns at
// most maxRecords and, beyond the first, maxBytes. Without a Commit it returns the same records again.
func (c *Cursor) Next(ctx context.Context, maxRecords, maxBytes int) (Batch, error) {
	if err := c.hold(ctx); err != nil {
		return Batch{}, err
	}
	j := c.journal
	next, signed := c.position.get()
	next, maxRecords = max(next, j.first.Load()), max(maxRecords, 1)
	for {
		changed := j.progress.changed()
		if j.durable.Load() > next || j.checkpoint.Load().Size > signed {
			break
		}
		if err := waitFor(ctx, c, changed); err != nil {
			return Batch{}, err
		}
	}
	if j.durable.Load()-next < int64(maxRecords) {
		if err := waitFor(ctx, c, time.After(cursorLinger)); err != nil {
			return Batch{}, err
		}
	}
	newest := j.checkpoint.Load()
	lines, err := c.lines(ctx, next, next+min(j.durable.Load()-next, int64(maxRecords)), maxBytes)
	b := Batch{First: next, Lines: lines}
	if newest.Size > signed {
		b.Checkpoint, b.checkpointSize = []byte(newest.Note), newest.Size
		b.CheckpointLine = newest.line(j.options.Node)
	}
	return b, err
}

// line returns the checkpoint as a span.
func (c *signedCheckpoint) line(node string) []byte {
	id := NewID(c.At)
	return span.Line(nil).Begin(&span.Head{
		Node: node, Kind: "checkpoint", TraceID: TraceIDFor(id), SpanID: id[span.IDTimeLength:],
		StartNano: c.At.UnixNano(), EndNano: c.At.UnixNano(),
	}).Bytes(span.CheckpointNote, []byte(c.Note)).End(span.CheckpointSize, c.Size)
}

func waitFor[T any](ctx context.Context, c *Cursor, event <-chan T) error {
	select {
	case <-event:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-c.life.Done():
		return ErrClosed
	case <-c.journal.life.Done():
		return ErrClosed
	}
}

// hold takes the turn to read, which Close gives back.
func (c *Cursor) hold(ctx context.Context) error {
	c.mu.Lock()
	holding := c.holding
	c.mu.Unlock()
	if holding {
		return ctx.Err()
	}
	if err := waitFor(ctx, c, c.position.turn); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.life.Err() != nil {
		c.position.turn <- struct{}{}
		return ErrClosed
	}
	c.holding = true
	return nil
}

func (c *Cursor) lines(ctx context.Context, from, to int64, maxBytes int) (lines [][]byte, err error) {
	if from == to {
		return nil, nil
	}
	if c.view != nil && from <= c.reached {
		err = c.view.Advance(from)
	} else {
		c.view, err = c.journal.folder.View()
	}
	if err == nil {
		lines, err = readLines(ctx, c.view, from, to, maxBytes)
	}
	if c.reached = from + int64(len(lines)); err != nil {
		c.view = nil
	}
	return lines, err
}

func readLines(ctx context.Context, view *folder.View, from, to int64, maxBytes int) ([][]byte, error) {
	var lines [][]byte
	for found, err := range view.Blocks(ctx, part.Between(from, to)) {
		if err != nil {
			return nil, err
		}
		content, err := found.Lines(nil)
		if err != nil {
			return nil, err
		}
		for _, line := range part.SplitLines(nil, content) {
			index, ok := span.IndexOf(line)
			if ok && (index < from || index >= to) {
				continue
			}
			if !ok || index != from+int64(len(lines)) {
				return nil, part.OutOfPlace(from + int64(len(lines)))
			}
			if maxBytes -= len(line); maxBytes < 0 && len(lines) > 0 {
				return lines, nil
			}
			lines = append(lines, line)
		}
	}
	if len(lines) == 0 {
		return nil, part.OutOfPlace(from)
	}
	return lines, nil
}

// Commit moves the place past a batch. The place is saved at most once a second
// and on Close, so after a crash some records are handed out again.
func (c *Cursor) Commit(b Batch) error {
	end := b.First + int64(len(b.Lines))
	switch {
	case c.life.Err() != nil:
		return ErrClosed
	case end > c.journal.durable.Load():
		return errors.New("the batch goes beyond the end of the trail")
	}
	c.position.advance(end, b.checkpointSize)
	return c.position.save(time.Second)
}

// Lag returns how many durable records have not been committed.
func (c *Cursor) Lag() int64 { return c.journal.lag(c.position) }

func (j *Journal) lag(p *position) int64 {
	next, _ := p.get()
	return max(j.durable.Load()-max(next, j.first.Load()), 0)
}

// Close saves the place and lets another Cursor of the same name read.
func (c *Cursor) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.life.Err() != nil {
		return nil
	}
	c.end()
	err := c.position.release()
	if c.holding {
		c.holding = false
		c.position.turn <- struct{}{}
	}
	return err
}
