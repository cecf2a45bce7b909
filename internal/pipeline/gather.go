package pipeline

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/pipeline/paging"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/internal/wire/reqbody"
)

const (
	// itemsAtOnce is for each bank, so that a slow one holds up no other's.
	itemsAtOnce = 8
	// maxItemPages bounds the pages that are followed for one item.
	maxItemPages = 100
	// DefaultBankTimeout is how long a bank has for all its items of one call.
	DefaultBankTimeout = 10 * time.Second
)

// Speaker is a bank that is asked for each item of a batch apart, in its own API.
type Speaker struct {
	// API is the name of its routes.
	API     string
	Timeout time.Duration
}

// Gathered is how one item of a batch was answered.
type Gathered struct {
	Bank string
	// Records are JSON objects, each trimmed under the item's own consent.
	Records [][]byte
	// Failed is why there are none, and Partial why there are more than these.
	Failed, Partial *refusal.Refusal
}

// source is the route at which an item's bank is asked, or nil if the bank takes the batch's own.
func (rd *reading) source(ask routes.Ask) *routes.Route {
	speaker, speaks := rd.Speakers[ask.Bank]
	if !speaks || rd.format.Gather == nil || ask.Account == "" {
		return nil
	}
	name := speaker.API + "/" + rd.format.Gather.Source(rd.match.Route)
	if at := slices.IndexFunc(rd.Routes.Routes(), func(route *routes.Route) bool { return route.Name == name }); at >= 0 {
		return rd.Routes.Routes()[at]
	}
	return nil
}

// releaseGathered asks each item's bank side by side, and answers with all that came.
func (rd *reading) releaseGathered() {
	items, banks := make([]Gathered, len(rd.decisions)), map[string][]func(context.Context){}
	var room atomic.Int64
	room.Store(rd.MaxAnswerSize)
	for i, d := range rd.decisions {
		part, failed := rd.part(i)
		if items[i] = (Gathered{Bank: d.consent.Bank, Failed: failed}); failed == nil {
			banks[d.consent.Bank] = append(banks[d.consent.Bank], func(ctx context.Context) { part.gather(ctx, &items[i], &room) })
		}
	}
	var all sync.WaitGroup
	for bank, parts := range banks {
		all.Go(func() {
			ctx, cancel := context.WithTimeoutCause(rd.Request.Context(), cmp.Or(rd.Speakers[bank].Timeout, DefaultBankTimeout), errBankTooSlow)
			defer cancel()
			var own errgroup.Group
			own.SetLimit(itemsAtOnce)
			for _, gather := range parts {
				own.Go(func() error { gather(ctx); return nil })
			}
			_ = own.Wait() // each item holds its own failure
		})
	}
	all.Wait()

	now, err := rd.renew(lifecycle.Lease / 2)
	if err != nil {
		rd.denyAll(rd.storeDown(err))
		return
	}
	var reasons []string
	unjudged := 0
	for i, d := range rd.decisions {
		if ended := rd.outdated(i, now); ended != nil {
			items[i].Failed, d.record.Outcome = ended, audit.Deny
		}
		if failed := items[i].Failed; failed != nil {
			items[i] = Gathered{Bank: items[i].Bank, Failed: failed}
			d.unanswered, d.record.Status = true, failed.Status
			d.releaseNothing()
		}
		if told := cmp.Or(items[i].Failed, items[i].Partial); told != nil {
			d.record.Reasons, d.record.Message, reasons = told.Codes, told.Message, appendNew(reasons, told.Codes...)
		}
		unjudged += d.record.Withheld.Unjudged
	}
	header := http.Header{}
	if reasons != nil {
		header.Set(headerReason, strings.Join(reasons, ","))
	}
	if unjudged > 0 {
		header.Set(headerUnjudged, strconv.Itoa(unjudged))
	}
	rd.release(http.StatusOK, header, rd.format.Gather.Join(rd.match.Route, items))
}

var errBankTooSlow = errors.New("the bank took too long")

// part makes a read of one item alone, which shares nothing with the others that its goroutine could change.
func (rd *reading) part(i int) (*reading, *refusal.Refusal) {
	call := *rd.Call
	call.Request, call.host = rd.Request.Clone(rd.Request.Context()), rd.host.Branch()
	part := &reading{Call: &call, gateway: rd.gateway, match: rd.match, asks: rd.asks[i : i+1], decisions: rd.decisions[i : i+1]}
	part.lookedAt = rd.lookedAt
	if route := rd.source(rd.asks[i]); route == nil {
		part.body = &reqbody.Body{Clean: rd.format.Gather.Split(rd.match.Route, rd.body, i)}
	} else {
		var err error
		path := strings.Replace(route.Path, "{"+route.Request.Account.Path+"}", url.PathEscape(rd.asks[i].Account), 1)
		if part.match, err = rd.Routes.Match(http.MethodGet, path); err != nil || part.match.Route != route {
			return nil, refusal.New(http.StatusBadRequest, refusal.PathNotCanonical, "The account's id cannot be part of a path.")
		}
		call.Request.Method = http.MethodGet
		call.Request.Header.Set("Accept", "application/json")
		call.Request.Header.Del("Content-Type")
	}
	part.page.Path = part.match.Path
	return part, part.narrowFilter()
}

// bankPage is one page of an item.
type bankPage struct {
	// records are trimmed, and digest is of those that the bank sent. It is zero if there were none.
	records [][]byte
	digest  [sha256.Size]byte
	// self is what the bank calls this page. Self and next are zero if it gives none.
	self, next paging.Page
	// total is how many pages the bank says that there are.
	total   int64
	trimmed trimmed
}

// gather follows one item's pages while there is room for them.
func (rd *reading) gather(ctx context.Context, item *Gathered, room *atomic.Int64) {
	rd.Request = rd.Request.WithContext(ctx)
	seen, joined := map[paging.Page]bool{}, map[[sha256.Size]byte]bool{}
	var total int64
	for taken := int64(1); ; taken++ {
		page, failed := rd.gatherPage()
		if failed != nil && context.Cause(ctx) == errBankTooSlow { //nolint:errorlint // our own value
			rd.logOutage("the upstream failed", errBankTooSlow, "bank", item.Bank)
			failed = refusal.New(http.StatusGatewayTimeout, refusal.UpstreamFailed, "The bank did not answer in time.")
		}
		if item.Failed = failed; failed != nil {
			return
		}
		if joined[page.digest] {
			item.Partial = pagesRepeat(taken - 1)
			return
		}
		if room.Add(-int64(len(page.trimmed.body))) < 0 {
			item.Partial = refusal.New(http.StatusOK, refusal.AnswerTooLarge, "The bank has more records than fit in one answer. These are the first %d.", len(item.Records))
			return
		}
		item.Records = append(item.Records, page.records...)
		page.trimmed.addToRecords()
		seen[rd.page.Page], seen[page.self], total = true, true, max(total, page.total)
		joined[page.digest] = page.digest != [sha256.Size]byte{}

		// A bank may mark its last page by linking it to itself.
		last := page.next == paging.Page{} || page.next == page.self || page.next == rd.page.Page
		switch {
		case last && taken >= total:
		case last:
			item.Partial = refusal.New(http.StatusOK, refusal.TooManyPages, "The bank counts %d pages, and gave no link to the next after %d.", total, taken)
		case seen[page.next]:
			item.Partial = pagesRepeat(taken)
		case taken == maxItemPages:
			item.Partial = refusal.New(http.StatusOK, refusal.TooManyPages, "The bank has more than %d pages. These are the records of the first %[1]d.", maxItemPages)
		default:
			rd.page = paging.Cursor{Page: page.next, Sealed: true}
			continue
		}
		return
	}
}

func pagesRepeat(taken int64) *refusal.Refusal {
	return refusal.New(http.StatusOK, refusal.TooManyPages, "The bank's pages repeat after page %d, so it may have more records than these.", taken)
}

func (rd *reading) gatherPage() (page bankPage, failed *refusal.Refusal) {
	if failed = cmp.Or(rd.lapsed(), rd.checkQuery()); failed != nil {
		return page, failed
	}
	answer := rd.newCapture()
	defer answer.body.Release()
	if failed = rd.ask(rd.page.Page, answer); failed == nil && answer.isEmpty() {
		return page, nil
	}
	if failed = cmp.Or(failed, rd.upstreamError(answer), checkJSON(answer.final)); failed != nil {
		if failed.UpstreamCodes != nil {
			failed.Message += fmt.Sprintf(" Its code is %s.", strings.Join(failed.UpstreamCodes, ", "))
		}
		return page, failed
	}
	defer rd.stage("trim")()
	shape, read := rd.match.Route.Answer, paging.Read{Routes: rd.Routes, Match: rd.match, Sent: rd.page.Page}
	result, err := rd.trim(nil, answer.body.Bytes, rd.page.Page, func(name, link, self string) (_ string, err error) {
		if strings.EqualFold(name, "self") {
			page.self, _ = read.Resolve(link, self) // It is only compared, never followed.
		} else if strings.EqualFold(name, "next") && link != self {
			page.next, err = read.Resolve(link, self)
		}
		return link, err
	})
	if err != nil {
		return page, uncheckable(err.Error())
	}
	var item string
	if shape.Batch != nil {
		item = string(shape.Batch.Items) + "."
	}
	found := valuesAt(gjson.ParseBytes(result.body), item+string(shape.Records))
	if found == nil && shape.Batch != nil {
		return page, refusal.New(http.StatusBadGateway, refusal.UpstreamError, "The upstream answered with no records for this item.")
	}
	page.records, page.trimmed = recordsIn(found), result

	// Trimming can remove the count, and make different pages alike.
	sent := gjson.ParseBytes(bytes.TrimPrefix(answer.body.Bytes, []byte("\ufeff")))
	if records := recordsIn(valuesAt(sent, item+string(shape.Records))); records != nil {
		page.digest = sha256.Sum256(bytes.Join(records, nil))
	}
	for _, path := range shape.PageCounts {
		for _, count := range valuesAt(sent, item+string(path)) {
			page.total = max(page.total, count.Int())
		}
	}
	return page, nil
}

func recordsIn(lists []gjson.Result) (records [][]byte) {
	for _, list := range lists {
		for _, record := range list.Array() {
			records = append(records, []byte(record.Raw))
		}
	}
	return records
}

// valuesAt follows a field path, in which a dot reaches into each element of a list.
func valuesAt(value gjson.Result, path string) (found []gjson.Result) {
	if path == "" || path == string(routes.Whole) {
		return []gjson.Result{value}
	}
	key, rest, _ := strings.Cut(path, ".")
	for _, element := range value.Array() {
		if member := element.Get(gjson.Escape(key)); member.Exists() {
			found = append(found, valuesAt(member, rest)...)
		}
	}
	return found
}
