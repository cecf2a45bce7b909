package gateway

import (
	"io"
	"net/http"
	"slices"

	"github.com/consentgate/consentgate/internal/disclosure"
	"github.com/consentgate/consentgate/internal/refusal"
)

// releaseFile streams a file, which is released whole or not at all. The call
// is recorded when the upstream's status is known, before the first byte leaves.
func (rd *reading) releaseFile() {
	if !rd.fileIsCovered() {
		return
	}
	answer := rd.newCapture()
	defer answer.body.release()
	answered := false
	answer.onSuccess = func() (io.Writer, *refusal.Refusal) {
		if refused := checkWhole(answer.final); refused != nil {
			return nil, refused
		}
		answered = true
		for _, d := range rd.decisions {
			d.record.UpstreamStatus, d.record.Released = http.StatusOK, 1
		}
		if !rd.recordAll(http.StatusOK) {
			return nil, unavailable(refusal.TrailUnavailable, "The audit trail cannot be written.")
		}
		rd.sendFileHeader(answer)
		return rd.w, nil
	}

	request, bank := rd.upstreamRequest(rd.match.Path, rd.query)
	switch failed := rd.fetch(request, bank, answer); {
	case answer.stream != nil && failed != nil:
		// Ending the answer normally would pass a part off as the whole.
		panic(http.ErrAbortHandler)
	case answered:
	case failed != nil:
		rd.abandon(failed)
	default:
		rd.releaseError(answer)
	}
}

func (rd *reading) sendFileHeader(answer *capture) {
	rd.releaseHeaders(answer, true)
	header := rd.w.Header()
	header.Set("Content-Type", "application/octet-stream")
	for _, name := range []string{"Content-Type", "Content-Length", "Content-Disposition"} {
		if value := answer.final.Get(name); value != "" {
			header.Set(name, value)
		}
	}
	rd.sendHeader(http.StatusOK, rd.recordID())
}

// fileIsCovered looks up the record that describes the file, since a file shows
// neither its dates nor its account. If the file may not be had, the call has been recorded and answered.
func (rd *reading) fileIsCovered() bool {
	if rd.match.Route.DescribedBy == nil {
		return true
	}
	description := rd.newCapture()
	defer description.body.release()
	request, bank := rd.upstreamRequest(rd.match.DescriptionPath(), "")
	request.Header.Set("Accept", "application/json")
	failed, grant := rd.fetch(request, bank, description), rd.grants()[0]
	// A bank need not offer the look-up. With no window to check, the path's own account is then enough.
	if failed == nil && grant.Trim.FromMS == nil && grant.Trim.ToMS == nil &&
		slices.Contains([]int{http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusNotImplemented}, description.status) {
		return true
	}
	if !rd.gotJSON(description, failed) {
		return false
	}
	allowed, err := disclosure.FileAllowed(description.body.bytes, rd.match, grant, rd.Zone)
	switch {
	case err != nil:
		rd.abandon(uncheckable(err.Error()))
	case !allowed:
		rd.decisions[0].record.Withheld.Window = 1
		rd.denyAll(refusal.New(http.StatusForbidden, refusal.OutsideWindow, "The statement is not one of this account's within the period that the consent covers."))
	}
	return err == nil && allowed
}
