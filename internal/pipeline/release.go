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
		if answer.body.Bytes = append(answer.body.Bytes[:0], disclosure.Empty(rd.match.Route.Answer, rd.asks[0].Account)...); len(answer.body.Bytes) == 0 {
			if rd.mayGoOn() {
				rd.release(http.StatusNoContent, nil, nil)
			}
			return
		}
	}
	if !rd.gotJSON(answer, failed) {
		return
	}

	trimmed := rd.Buffers.Get()
	defer trimmed.Release()
	trimmed.Bytes = slices.Grow(trimmed.Bytes, len(answer.body.Bytes)+1024)
	// Each round after the first is for a change that took an account away.
	var result disclosure.Result
	var owners []*decision
	for changed := true; changed; {
		var grants []disclosure.Grant
		var err error
		grants, owners = rd.grants()
		trimming := rd.stage("trim")
		result, err = disclosure.Trim(trimmed.Bytes, answer.body.Bytes, rd.match.Route.Answer, grants,
			disclosure.Options{PageLink: rd.pageLink, RecordLink: rd.recordLink, Zone: rd.Zone, Elsewhere: rd.page.IsOutside(rd.match.Path)})
		if trimming(); err != nil {
			rd.abandon(uncheckable(err.Error()))
			return
		}
		var goOn bool
		if goOn, changed = rd.reconsider(); !goOn {
			return
		}
	}
	unjudged := 0
	for i, d := range owners {
		d.record.Withheld, d.record.Released = d.record.Withheld.Plus(result.Withheld[i]), d.record.Released+result.Released[i]
		unjudged += result.Withheld[i].Unjudged
	}
	header := rd.headersOf(answer, !result.Changed)
	if unjudged > 0 {
		header.Set(headerUnjudged, strconv.Itoa(unjudged))
	}
	rd.release(answer.status, header, result.Body)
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

// grants has one for each decision, and then one for each account that a verdict trims apart. Owners are their decisions.
func (rd *reading) grants() (grants []disclosure.Grant, owners []*decision) {
	grants, owners = make([]disclosure.Grant, len(rd.decisions)), slices.Clip(rd.decisions)
	for i, d := range rd.decisions {
		grants[i] = disclosure.Grant{Bank: d.consent.Bank, Account: rd.asks[i].Account, Accounts: d.accounts, Trim: d.verdict.Trim, Known: d.consent.Details}
		for at := 0; d.verdict.ByAccount != nil && at < len(d.pseudonyms); at++ {
			if trim, apart := d.verdict.ByAccount[d.pseudonyms[at]]; apart {
				grants, owners = append(grants, disclosure.Grant{Bank: d.consent.Bank, Accounts: d.consent.Accounts[at : at+1], Trim: trim}), append(owners, d)
				grants[i].Accounts = slices.DeleteFunc(slices.Clone(grants[i].Accounts), func(id string) bool { return id == d.consent.Accounts[at] })
			}
		}
	}
	return grants, owners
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
