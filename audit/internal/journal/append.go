package journal

import (
	"sync"

	"github.com/consentgate/consentgate/audit/internal/span"
)

// batch is the records that share one sync.
type batch struct {
	lines   *buffer
	records int
	// rotate ends the segment after this batch.
	rotate bool
	// signed, if set, hears once a checkpoint covers the batch.
	signed []chan<- error
	done   chan struct{}
	err    error
}

type buffer struct{ span.Line }

const maxPooledBuffer = 1 << 20

// Callers and batches have a pool each, because their sizes differ.
var recordBuffers, batchBuffers bufferPool

type bufferPool struct{ pool sync.Pool }

func (p *bufferPool) get() *buffer {
	if b, ok := p.pool.Get().(*buffer); ok {
		return b
	}
	return new(buffer)
}

func (p *bufferPool) put(b *buffer) {
	if cap(b.Line) <= maxPooledBuffer {
		b.Line = b.Line[:0]
		p.pool.Put(b)
	}
}

// Append adds count lines, which encode appends one at a time, all but the index. It returns once they
// are durable, with the first one's index, which is negative if they were refused before they had one.
func (j *Journal) Append(count int, encode func(span.Line, int) (span.Line, error)) (int64, error) {
	return j.append(count, encode, nil)
}

func (j *Journal) appendEvent(event span.Event, adjust func(*batch)) error {
	_, err := j.append(1, func(l span.Line, _ int) (span.Line, error) { return j.Encode(l, event, j.Node), nil }, adjust)
	return err
}

// appendSigned returns once a checkpoint covers the event.
func (j *Journal) appendSigned(event span.Event) error {
	signed := make(chan error, 1)
	if err := j.appendEvent(event, func(b *batch) { b.signed = append(b.signed, signed) }); err != nil {
		return err
	}
	return <-signed
}

func (j *Journal) append(count int, encode func(span.Line, int) (span.Line, error), adjust func(*batch)) (first int64, err error) {
	encoded := recordBuffers.get()
	ends := make([]int, 0, 8)
	for i := range count {
		if encoded.Line, err = encode(encoded.Line, i); err != nil {
			return -1, err
		}
		ends = append(ends, len(encoded.Line))
	}

	j.mu.Lock()
	if err := j.Err(); err != nil {
		j.mu.Unlock()
		return -1, err
	}
	first = j.next
	b := j.join(encoded.Line, ends)
	if adjust != nil {
		adjust(b)
	}
	j.mu.Unlock()

	recordBuffers.put(encoded)
	<-b.done
	return first, b.err
}

// join numbers encoded records and adds them to the open batch. The caller holds j.mu.
func (j *Journal) join(encoded []byte, ends []int) *batch {
	if j.open == nil {
		j.open = &batch{lines: batchBuffers.get(), done: make(chan struct{})}
		select {
		case j.wake <- struct{}{}:
		default:
		}
	}
	b, start := j.open, 0
	for _, end := range ends {
		b.lines.Line = append(append(b.lines.Line, encoded[start:end]...).End(span.Index, j.next), '\n')
		start = end
		j.next++
	}
	b.records += len(ends)
	if j.wanted > 0 && b.records >= j.wanted {
		j.wanted = 0
		j.full <- struct{}{}
	}
	return b
}

// takeBatch returns the open batch, if there is one. With a refusal, no other follows it.
func (j *Journal) takeBatch(refusal error) *batch {
	j.mu.Lock()
	defer j.mu.Unlock()
	if refusal != nil {
		err := refusal
		j.refusal.Store(&err)
	}
	b := j.open
	j.open = nil
	return b
}

func (b *batch) finish(err error) {
	if b != nil {
		b.err = err
		close(b.done)
	}
}
