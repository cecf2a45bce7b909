package pipeline

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/pipeline/share"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// largestWrite bounds what can still leave once the consent has ended, since the lease is checked between writes.
const largestWrite = 64 << 10

// longestWrite keeps a client that reads slowly from holding its share of the buffers for ever.
const longestWrite = 2 * time.Minute

// download is an answer that takes a while to leave. No part of it is written on a stale
// lease, and it is broken off when its consent ends even while one side is stalled.
type download struct {
	rd   *reading
	sent int64
	// commitment takes in the bytes of a file, which its first record could not commit to.
	commitment *audit.Commitment
	// stopped is why it was broken off.
	stopped  atomic.Pointer[refusal.Refusal]
	ended    chan struct{}
	watching sync.WaitGroup
}

// startDownload calls abandon, if the consent ends, to end any wait for the upstream. Finish must follow.
func (rd *reading) startDownload(abandon context.CancelFunc) *download {
	d := &download{rd: rd, ended: make(chan struct{})}
	d.watching.Go(func() {
		ticker := time.NewTicker(lifecycle.Lease)
		defer ticker.Stop()
		for {
			select {
			case <-d.ended:
				return
			case <-ticker.C:
			}
			if d.isStopped() {
				abandon()
				rd.host.BreakOff()
			}
		}
	})
	return d
}

func (d *download) isStopped() bool {
	if d.stopped.Load() == nil {
		d.stopped.CompareAndSwap(nil, d.rd.lapsed())
	}
	return d.stopped.Load() != nil
}

func (d *download) Write(p []byte) (written int, err error) {
	for part := range slices.Chunk(p, largestWrite) {
		n, err := d.writePart(part)
		written += n
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

func (d *download) writePart(p []byte) (int, error) {
	if d.isStopped() {
		return 0, errNoMore
	}
	n, err := d.rd.w.Write(p)
	if d.commitment != nil {
		_, _ = d.commitment.Write(p[:n]) // a hash does not fail
	}
	// What a buffer held back could leave after the lease has run out.
	if d.sent += int64(n); err == nil {
		_ = http.NewResponseController(d.rd.w).Flush()
	}
	return n, err
}

// finish breaks the connection unless the whole answer was written, since ending it normally would pass a part off as the whole.
func (d *download) finish(whole bool) {
	close(d.ended)
	d.watching.Wait()
	cause := d.stopped.Load()
	switch {
	case cause != nil:
		d.rd.host.BreakOff()
	case !whole && d.rd.Request.Context().Err() != nil:
		cause = clientLeft()
	case !whole:
		cause = refusal.New(http.StatusBadGateway, refusal.UpstreamFailed, "The upstream's answer broke off, or the caller did not take it.")
	}
	if cause == nil && d.commitment == nil {
		return
	}
	records := d.rd.sequels(cause, fmt.Sprintf("after at most %d bytes", d.sent))
	if d.commitment != nil {
		records[0].Commitment = d.commitment.Sum()
	}
	if err := d.rd.Recorder.Append(records...); err != nil {
		d.rd.logOutage("the end of a download could not be recorded", err)
	}
	if cause != nil {
		panic(http.ErrAbortHandler)
	}
}

// sendLarge answers with a JSON body that may not fit in the connection's buffers.
func (rd *reading) sendLarge(status int, body []byte) {
	rd.sendJSONHeader(status, rd.recordID(), len(body))
	d := rd.startDownload(func() {})
	d.finish(writeInTime(d, body))
}

// writeInTime gives up on a client that takes too long over a large answer.
func writeInTime(w io.Writer, body []byte) (whole bool) {
	start := time.Now()
	for part := range slices.Chunk(body, share.SmallAnswer) {
		if time.Since(start) > longestWrite {
			return false
		}
		if _, err := w.Write(part); err != nil {
			return false
		}
	}
	return true
}
