package pipeline

import (
	"maps"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/internal/pipeline/share"
	"github.com/consentgate/consentgate/internal/plain/textfile"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// releasedHeaders are the upstream's headers that reach the client. Any other could tell of what was withheld.
func releasedHeaders(extra []string) map[string]bool {
	released := map[string]bool{}
	for _, name := range append([]string{
		"Content-Language", "Retry-After", "RateLimit", "RateLimit-Policy", "Deprecation", "Sunset", "Payload-Version",
	}, extra...) {
		released[http.CanonicalHeaderKey(name)] = true
	}
	return released
}

// validators describe the upstream's exact bytes, so they are released only with those.
var validators = []string{"Etag", "Last-Modified", "X-Jws-Signature", "Digest", "Content-Digest", "Repr-Digest", "Content-Md5"}

func (rd *reading) headersOf(answer *capture, unchanged bool) http.Header {
	header := http.Header{}
	for name, values := range answer.final {
		if slices.Contains(validators, name) {
			if unchanged {
				header[name] = values
			}
		} else if rd.releasedHeaders[name] {
			header[name] = values
		}
	}
	return header
}

// releaseRecords fetches a JSON answer, trims it, records the call and answers.
func (rd *reading) releaseRecords() {
	answer := rd.newCapture()
	defer answer.body.Release()
	failed := rd.ask(rd.page.Page, answer)
	if failed == nil && answer.isEmpty() {
		answer.status, answer.final = http.StatusOK, http.Header{"Content-Type": {"application/json"}}
		if answer.body.Bytes = append(answer.body.Bytes[:0], rd.emptyBody()...); len(answer.body.Bytes) == 0 {
			if rd.mayGoOn() {
				rd.release(http.StatusNoContent, nil, nil)
			}
			return
		}
	}
	if !rd.gotJSON(answer, failed) {
		return
	}

	buffer := rd.Buffers.Get()
	defer buffer.Release()
	buffer.Bytes = slices.Grow(buffer.Bytes, len(answer.body.Bytes)+1024)
	// Each round after the first is for a change that took an account away.
	var result trimmed
	for changed := true; changed; {
		var err error
		trimming := rd.stage("trim")
		result, err = rd.trim(buffer.Bytes, answer.body.Bytes, rd.page.Page, rd.pageLink)
		if trimming(); err != nil {
			rd.abandon(uncheckable(err.Error()))
			return
		}
		var goOn bool
		if goOn, changed = rd.reconsider(); !goOn {
			return
		}
	}
	result.addToRecords()
	unjudged := 0
	for _, d := range rd.decisions {
		unjudged += d.record.Withheld.Unjudged
	}
	header := rd.headersOf(answer, !result.changed)
	if unjudged > 0 {
		header.Set(headerUnjudged, strconv.Itoa(unjudged))
	}
	rd.release(answer.status, header, result.body)
}

// release records the call and answers with what came from the upstream, if the consents still hold.
func (rd *reading) release(status int, header http.Header, body []byte) {
	if len(body) > 0 {
		rd.Recorder.Commit(rd.decisions[0].record, body)
	}
	for _, d := range rd.decisions {
		d.record.Commitment = rd.decisions[0].record.Commitment
	}
	if !rd.clear(status) {
		return
	}
	if maps.Copy(rd.w.Header(), header); len(body) > share.SmallAnswer {
		rd.sendLarge(status, body)
	} else {
		rd.send(status, rd.recordID(), body)
	}
}

// gotJSON reports whether the upstream gave a whole JSON answer. If not, the call has been recorded and answered.
func (rd *reading) gotJSON(answer *capture, failed *refusal.Refusal) bool {
	if failed == nil && answer.status != http.StatusOK {
		rd.releaseError(answer)
		return false
	}
	if failed == nil {
		failed = checkJSON(answer.final)
	}
	if failed != nil {
		rd.abandon(failed)
	}
	return failed == nil
}

// upstreamError is the refusal for any status but 200, and nil for that.
func (rd *reading) upstreamError(answer *capture) *refusal.Refusal {
	if answer.status == http.StatusOK {
		return nil
	} else if answer.status < http.StatusBadRequest {
		return uncheckable("its status is " + http.StatusText(answer.status) + ", not OK")
	}
	refused := refusal.New(answer.status, refusal.UpstreamError, "The upstream answered with status %d.", answer.status)
	// A 401 would tell the caller to log in again, though the upstream never saw its credentials.
	if answer.status == http.StatusUnauthorized && rd.scheme.Secrets() != nil {
		refused.Status = http.StatusBadGateway
	} else {
		_, refused.UpstreamCodes = disclosure.ErrorBody(answer.body.Bytes, rd.errorShapes)
	}
	return refused
}

// releaseError answers for an upstream that gave any status but 200. Its own
// words are passed on only if they are a plain error document.
func (rd *reading) releaseError(answer *capture) {
	refused := rd.upstreamError(answer)
	if refused.Code() != refusal.UpstreamError {
		rd.abandon(refused)
		return
	}
	if !rd.mayGoOn() {
		return
	}
	rd.note(refused)
	header := rd.headersOf(answer, false)
	header.Set(headerReason, refused.Reason())
	if body, _ := disclosure.ErrorBody(answer.body.Bytes, rd.errorShapes); body != nil && refused.Status == answer.status && !rd.isStrict() {
		rd.release(refused.Status, header, body)
	} else if refused.Header = header; rd.clear(refused.Status) {
		rd.sendRefusal(refused, rd.recordID())
	}
}

func uncheckable(cause string) *refusal.Refusal {
	return refusal.New(http.StatusBadGateway, refusal.AnswerUnchecked, "The upstream's answer cannot be checked: %s.", cause)
}

func checkJSON(header http.Header) *refusal.Refusal {
	if refused := checkWhole(header); refused != nil {
		return refused
	}
	declared := header["Content-Type"]
	if len(declared) != 1 {
		return uncheckable("it does not have one Content-Type")
	}
	if declared[0] == "application/json" || declared[0] == "application/json; charset=utf-8" {
		return nil
	}
	mediaType, params, err := mime.ParseMediaType(declared[0])
	if err != nil || mediaType != "application/json" {
		return uncheckable("its Content-Type is not application/json")
	}
	if !textfile.ReadsAsUTF8(params["charset"]) {
		return uncheckable("its charset is not UTF-8")
	}
	return nil
}

func checkWhole(header http.Header) *refusal.Refusal {
	for _, coding := range header["Content-Encoding"] {
		if !strings.EqualFold(coding, "identity") {
			return uncheckable("it is compressed, though it was asked not to be")
		}
	}
	if header["Content-Range"] != nil {
		return uncheckable("it is a range")
	}
	return nil
}
