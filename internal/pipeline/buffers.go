package pipeline

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

// Answers are held whole while they are checked, once as received and once as
// trimmed. Small ones are free. Larger ones wait for their share of a budget,
// while TCP holds the upstream back.
const (
	smallAnswer  = 256 << 10
	mediumAnswer = 2 << 20
	mediumBudget = 32 << 20
	// Collecting after a huge answer costs less than checking it did.
	hugeAnswer = 8 << 20
	// largeAnswers is how many answers of the greatest size fit at once.
	largeAnswers = 2
	longestWait  = 30 * time.Second
	// longestWrite keeps a client that reads slowly from holding its share for ever.
	longestWrite = 2 * time.Minute
)

// Buffers bounds the memory that answers take. It is safe for concurrent use.
type Buffers struct {
	small  sync.Pool
	medium *semaphore.Weighted
	large  *semaphore.Weighted
}

// NewBuffers returns the buffers for answers of up to limit bytes.
func NewBuffers(limit int64) *Buffers {
	return &Buffers{
		small:  sync.Pool{New: func() any { return new([]byte) }},
		medium: semaphore.NewWeighted(mediumBudget),
		large:  semaphore.NewWeighted(largeAnswers * limit),
	}
}

type buffer struct {
	bytes []byte
	from  *Buffers
	slot  *[]byte
	// share is how much of budget is held.
	budget *semaphore.Weighted
	share  int64
}

func (b *Buffers) get() buffer {
	slot, _ := b.small.Get().(*[]byte)
	return buffer{bytes: (*slot)[:0], from: b, slot: slot}
}

// grow makes room for size bytes. Unless that is the whole answer, it reserves
// all that the answer could come to in its class: two answers that each held a
// part could wait for each other for ever.
func (b *buffer) grow(ctx context.Context, size int64, whole bool, limit int64) error {
	if size > smallAnswer && size > b.share {
		budget, share := b.from.medium, int64(mediumAnswer)
		if size > mediumAnswer {
			budget, share = b.from.large, limit
		}
		if whole {
			share = size
		}
		ctx, cancel := context.WithTimeout(ctx, longestWait)
		defer cancel()
		if err := budget.Acquire(ctx, share); err != nil {
			return err
		}
		b.releaseShare()
		b.budget, b.share = budget, share
	}
	if need := int(size); need > cap(b.bytes) {
		if !whole {
			need = int(min(2*size, max(b.share, smallAnswer)))
		}
		b.bytes = slices.Grow(b.bytes, need-len(b.bytes))
	}
	return nil
}

// returnUnused gives back what an answer of unknown length reserved and did not need.
func (b *buffer) returnUnused() {
	if unused := b.share - int64(cap(b.bytes)); unused > 0 {
		b.budget.Release(unused)
		b.share -= unused
	}
}

func (b *buffer) releaseShare() {
	if b.budget != nil {
		b.budget.Release(b.share)
	}
}

func (b *buffer) release() {
	if cap(b.bytes) <= 2*smallAnswer {
		*b.slot = b.bytes
		b.from.small.Put(b.slot)
	}
	// Left to itself, the collector lets huge answers pile up to twice the budget.
	if b.bytes = nil; b.share >= hugeAnswer {
		runtime.GC()
	}
	b.releaseShare()
}
