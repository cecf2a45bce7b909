package pipeline

import (
	"context"
	"io"
	"net/http"

	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// releaseFile streams a file, which is released whole or not at all. The call
// is recorded when the upstream's status is known, before the first byte leaves.
func (rd *reading) releaseFile() {
	if !rd.fileIsCovered() || !rd.mayGoOn() {
		return
	}
	request, bank := rd.upstreamRequest(rd.page.Page)
	ctx, abandon := context.WithCancel(request.Context())
	defer abandon()

	answer := rd.newCapture()
	defer answer.body.release()
	var leaving *download
	answered := false
	answer.onSuccess = func() (io.Writer, *refusal.Refusal) {
		if refused := checkWhole(answer.final); refused != nil {
			return nil, refused
		}
		if answered = true; !rd.beginFile(answer) {
			return nil, refusal.Unavailable(refusal.UpstreamFailed, "The call has been answered without the file.")
		}
		leaving = rd.startDownload(abandon)
		return leaving, nil
	}

	switch failed := rd.fetch(request.WithContext(ctx), bank, answer); {
	case leaving != nil:
		leaving.finish(failed == nil)
	case answered:
	case failed != nil:
		rd.abandon(failed)
	default:
		rd.releaseError(answer)
	}
}

// beginFile records the call and sends the file's header. If it returns false, the call has had another answer.
func (rd *reading) beginFile(answer *capture) bool {
	record := rd.decisions[0].record
	if record.UpstreamStatus = http.StatusOK; !rd.mayGoOn() {
		return false
	}
	if record.Released = 1; !rd.clear(http.StatusOK) {
		return false
	}
	rd.releaseHeaders(answer, true)
	header := rd.w.Header()
	header.Set("Content-Type", "application/octet-stream")
	for _, name := range []string{"Content-Type", "Content-Length", "Content-Disposition"} {
		if value := answer.final.Get(name); value != "" {
			header.Set(name, value)
		}
	}
	rd.sendHeader(http.StatusOK, rd.recordID())
	// A header left in a buffer could begin the answer after the lease has run out.
	_ = http.NewResponseController(rd.w).Flush()
	return true
}
