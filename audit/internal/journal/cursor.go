package journal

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

// Cursor is what audit.Cursor describes.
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

// Cursor opens the place saved under name.
func (j *Journal) Cursor(name string) (*Cursor, error) {
	if j.life.Err() != nil {
		return nil, ErrClosed
	}
	position, err := j.cursors.open(j.Folder, name, j.durable.Load())
	if err != nil {
		return nil, err
	}
	life, end := context.WithCancel(context.Background())
	return &Cursor{journal: j, position: position, life: life, end: end}, nil
}

// Next returns the lines from first on, and the newest checkpoint unless it has been committed.
func (c *Cursor) Next(ctx context.Context, maxRecords, maxBytes int) (first int64, lines [][]byte, newest *Checkpoint, err error) {
	if err := c.hold(ctx); err != nil {
		return 0, nil, nil, err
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
			return 0, nil, nil, err
		}
	}
	if j.durable.Load()-next < int64(maxRecords) {
		if err := waitFor(ctx, c, time.After(cursorLinger)); err != nil {
			return 0, nil, nil, err
		}
	}
	if newest = j.checkpoint.Load(); newest.Size <= signed {
		newest = nil
	}
	lines, err = c.lines(ctx, next, next+min(j.durable.Load()-next, int64(maxRecords)), maxBytes)
	return next, lines, newest, err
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
		c.view, err = c.journal.Folder.View()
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

// Commit moves the place to the record end, and past the checkpoint of signed records.
func (c *Cursor) Commit(end, signed int64) error {
	switch {
	case c.life.Err() != nil:
		return ErrClosed
	case end > c.journal.durable.Load():
		return errors.New("the batch goes beyond the end of the trail")
	}
	c.position.advance(end, signed)
	return c.position.save(time.Second)
}

// Lag returns how many durable records have not been committed.
func (c *Cursor) Lag() int64 { return c.journal.lag(c.position) }

// Lags returns the lag of each cursor, by name.
func (j *Journal) Lags() map[string]int64 {
	lags := map[string]int64{}
	for _, position := range j.cursors.all() {
		lags[position.name] = j.lag(position)
	}
	return lags
}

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
