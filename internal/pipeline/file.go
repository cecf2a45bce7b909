package pipeline

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"

	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/internal/pipeline/paging"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// releaseFile streams a file, which is released whole or not at all. The call
// is recorded when the upstream's status is known, before the first byte leaves.
func (rd *reading) releaseFile() {
	if !rd.fileIsCovered() || !rd.mayGoOn() {
		return
	}
	ctx, abandon := context.WithCancel(rd.Request.Context())
	defer abandon()

	answer := rd.newCapture()
	defer answer.body.Release()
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
		leaving.commitment = rd.Recorder.NewCommitment(rd.recordID())
		return leaving, nil
	}

	switch failed := rd.askUnder(ctx, rd.page.Page, "", answer); {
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
	rd.decisions[0].releaseFile()
	if !rd.clear(http.StatusOK) {
		return false
	}
	header := rd.w.Header()
	maps.Copy(header, rd.headersOf(answer, true))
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

// maxListPages bounds the search of a list for a file's record.
const maxListPages = 100

// finding is what one of the upstream's endpoints says about a file.
type finding int

const (
	// answered means that the call has been refused, recorded and answered.
	answered finding = iota
	covered
	notCovered
	notListed
	notOffered
)

// fileIsCovered looks for the record that describes the file, since a file shows neither its dates nor
// its account: on its own, and failing that in a list. If the file may not be had, the call has been recorded and answered.
func (rd *reading) fileIsCovered() bool {
	route := rd.match.Route
	if route.DescribedBy == nil {
		return true
	}
	description := rd.newCapture()
	defer description.body.Release()
	found, _ := rd.consult(route.DescribedBy, paging.Page{Path: rd.match.PathOf(route.DescribedBy)}, description)
	for _, list := range route.ListedBy {
		if found != notOffered && found != notListed {
			break
		}
		if listed := rd.search(list); listed != notOffered {
			found = listed
			break
		}
	}
	switch trim := rd.decisions[0].verdict.Trim; found {
	case notOffered:
		// A bank need offer neither. With no window to check, the path's own account is then all there is to go by.
		if trim.FromMS == nil && trim.ToMS == nil && isNoEndpoint(description.status) {
			return true
		}
		rd.decisions[0].record.UpstreamStatus = description.status
		rd.releaseError(description)
	case notListed:
		rd.decisions[0].record.Withheld.Accounts = 1
		rd.denyAll(refusal.New(http.StatusForbidden, refusal.AccountNotCovered, "The statement is not one of this account's within the period that the consent covers."))
	case notCovered:
		rd.decisions[0].record.Withheld.Window = 1
		rd.denyAll(refusal.New(http.StatusForbidden, refusal.OutsideWindow, "The statement does not lie within the period that the consent covers."))
	}
	return found == covered
}

func isNoEndpoint(status int) bool {
	return status == http.StatusNotFound || status == http.StatusMethodNotAllowed || status == http.StatusNotImplemented
}

// search follows a list's pages until one tells of the file.
func (rd *reading) search(list *routes.Route) finding {
	read := paging.Read{Routes: rd.Routes, Match: routes.Match{Route: list, Path: rd.match.PathOf(list)}}
	read.Sent = paging.Page{Path: read.Match.Path, Query: rd.windowQuery(list)}
	for page := range maxListPages {
		answer := rd.newCapture()
		found, sought := rd.consult(list, read.Sent, answer)
		answer.body.Release()
		next, err := read.Resolve(sought.Next, sought.Self)
		switch {
		case found == notOffered && page > 0:
			return notListed
		case found != notListed || sought.Next == "" || err != nil || next == read.Sent:
			return found
		}
		read.Sent = next
	}
	rd.abandon(uncheckable(fmt.Sprintf("the statement is not on the first %d pages of its list", maxListPages)))
	return answered
}

// consult asks one endpoint about the file, and also returns the links of its page.
func (rd *reading) consult(route *routes.Route, page paging.Page, answer *capture) (found finding, sought disclosure.Sought) {
	if !rd.mayGoOn() {
		return answered, sought
	}
	failed, single := rd.askUnder(rd.Request.Context(), page, "application/json", answer), route == rd.match.Route.DescribedBy
	// Some standards have 400 or 403 for an id that the bank does not know.
	unknown := single && (answer.status == http.StatusBadRequest || answer.status == http.StatusForbidden)
	if failed == nil && (unknown || isNoEndpoint(answer.status)) {
		return notOffered, sought
	}
	if failed == nil && answer.isEmpty() {
		return notListed, sought
	}
	if !rd.gotJSON(answer, failed) {
		return answered, sought
	}
	sought, err := rd.seek(answer.body.Bytes, route)
	switch {
	case err != nil:
		rd.abandon(uncheckable(err.Error()))
	case sought.Covered:
		return covered, sought
	case sought.Found:
		return notCovered, sought
	case single && sought.Others:
		rd.abandon(uncheckable("the upstream described something other than the file asked for"))
	default:
		return notListed, sought
	}
	return answered, sought
}
