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
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/pipeline/paging"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

const (
	// itemsAtOnce is for each bank, so that a slow one holds up no other's.
	itemsAtOnce = 8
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
	speaker, speaks := rd.gateway.Speakers[ask.Bank]
	gathering := rd.call.format.Gather
	if !speaks || gathering == nil || ask.Account == "" {
		return nil
	}
	name := speaker.API + "/" + gathering.Source(rd.match.Route)
	for _, route := range rd.gateway.Routes.Routes() {
		if route.Name == name {
			return route
		}
	}
	return nil
}

// gather asks each item's bank side by side, and replies with all that came.
func (rd *reading) gather() (*Reply, *refusal.Refusal) {
	items, banks := make([]Gathered, len(rd.decisions)), map[string][]int{}
	for i, d := range rd.decisions {
		items[i].Bank = d.consent.Bank
		banks[d.consent.Bank] = append(banks[d.consent.Bank], i)
	}
	// The host changes its own request while it looks up a forward's placeholders, so the items read a copy.
	rd.call.Request = rd.call.Request.Clone(rd.call.Request.Context())
	var room atomic.Int64
	room.Store(rd.gateway.MaxAnswerSize)
	var all sync.WaitGroup
	for bank, indexes := range banks {
		all.Go(func() {
			timeout := cmp.Or(rd.gateway.Speakers[bank].Timeout, DefaultBankTimeout)
			ctx, cancel := context.WithTimeoutCause(rd.call.Request.Context(), timeout, errBankTooSlow)
			defer cancel()
			var own errgroup.Group
			own.SetLimit(itemsAtOnce)
			for _, i := range indexes {
				own.Go(func() error {
					items[i].Failed = rd.gatherItem(ctx, i, &items[i], &room)
					return nil
				})
			}
			_ = own.Wait() // Each item holds its own failure.
		})
	}
	all.Wait()

	// An item whose consent has ended meanwhile fails alone.
	refused := rd.call.lease.each(halfLease, func(i int, item *leased, now time.Time) *refusal.Refusal {
		if lapse := item.stopsAnswer(now); lapse != nil {
			items[i].Failed, rd.decisions[i].record.Outcome = lapse, audit.Deny
		}
		item.unanswered = items[i].Failed != nil
		return nil
	})
	if refused != nil {
		return nil, rd.deny(refused)
	}
	var reasons []string
	for i, d := range rd.decisions {
		if failed := items[i].Failed; failed != nil {
			items[i] = Gathered{Bank: items[i].Bank, Failed: rd.call.restate(failed)}
			d.record.Status = items[i].Failed.Status
			d.releaseNothing()
		}
		if told := cmp.Or(items[i].Failed, items[i].Partial); told != nil {
			d.record.Reasons, d.record.Message = told.Codes, told.Message
			reasons = appendNew(reasons, told.Codes...)
		}
	}
	return rd.reply(http.StatusOK, reasonHeader(reasons), rd.call.format.Gather.Join(rd.match.Route, items)), nil
}

var errBankTooSlow = errors.New("the bank took too long")

// gatherItem fills in one item's records, or returns why it has none.
func (rd *reading) gatherItem(ctx context.Context, i int, item *Gathered, room *atomic.Int64) *refusal.Refusal {
	part, failed := rd.part(ctx, i)
	if failed == nil {
		failed = part.joinPages(item, room)
	}
	switch {
	case failed == nil:
	case errors.Is(context.Cause(ctx), errBankTooSlow):
		rd.gateway.logOutage("the upstream failed", errBankTooSlow, "bank", item.Bank)
		failed = refusal.New(http.StatusGatewayTimeout, refusal.UpstreamFailed, "The bank did not answer in time.")
	case failed.UpstreamCodes != nil:
		failed.Message += fmt.Sprintf(" Its code is %s.", strings.Join(failed.UpstreamCodes, ", "))
	}
	return failed
}

// part makes a read of one item alone, which shares nothing with the others that its goroutine could change.
func (rd *reading) part(ctx context.Context, i int) (*reading, *refusal.Refusal) {
	c, d := rd.call, rd.decisions[i]
	part := &reading{call: c, gateway: rd.gateway, match: rd.match, decisions: rd.decisions[i : i+1]}
	part.upstream = upstream{
		call: c, host: c.host.Branch(), request: c.Request.Clone(ctx), decisions: part.decisions,
		lease: newLease(ctx, c.Store, part.decisions, c.lease.lastLook()),
	}
	if d.source == nil {
		part.upstream.body = c.format.Gather.Split(rd.match.Route, rd.body, i)
	} else {
		path := strings.Replace(d.source.Path, "{"+d.source.Request.Account.Path+"}", url.PathEscape(d.ask.Account), 1)
		var err error
		part.match, err = c.Routes.Match(http.MethodGet, path)
		if err != nil || part.match.Route != d.source {
			return nil, refusal.New(http.StatusBadRequest, refusal.PathNotCanonical,
				"The account's id cannot be part of a path.")
		}
		part.upstream.request.Method = http.MethodGet
		part.upstream.request.Header.Del("Content-Type")
	}
	part.page.Path = part.match.Path
	return part, part.narrowFilter()
}

// joinPages follows one item's pages while there is room for them.
func (rd *reading) joinPages(item *Gathered, room *atomic.Int64) (failed *refusal.Refusal) {
	var taken, total int64
	var shortfall *refusal.Refusal
	joined, repeats := map[[sha256.Size]byte]bool{}, false
	pages := paging.Read{Routes: rd.gateway.Routes, Match: rd.match, Sent: rd.page.Page}
	err := pages.Follow(func(at paging.Page, number int) (links paging.Links, more bool) {
		rd.page = paging.Cursor{Page: at, Sealed: number > 1}
		var page bankPage
		page, failed = rd.fetchPage()
		repeats = joined[page.digest]
		if failed != nil || repeats {
			return links, false
		}
		if room.Add(-int64(len(page.trimmed.Body))) < 0 {
			item.Partial = refusal.New(http.StatusOK, refusal.AnswerTooLarge,
				"The bank has more records than fit in one answer. These are the first %d.", len(item.Records))
			return links, false
		}
		item.Records = append(item.Records, page.records...)
		page.trimmed.addToRecords()
		shortfall = cmp.Or(shortfall, page.trimmed.shortfall(rd.page))
		joined[page.digest] = page.digest != [sha256.Size]byte{}
		taken, total = taken+1, max(total, page.total)
		return page.links, true
	})
	switch {
	case failed != nil || item.Partial != nil:
	case repeats || errors.Is(err, paging.ErrRepeats):
		item.Partial = refusal.New(http.StatusOK, refusal.TooManyPages,
			"The bank's pages repeat after page %d, so it may have more records than these.", taken)
	case errors.Is(err, paging.ErrTooMany):
		item.Partial = refusal.New(http.StatusOK, refusal.TooManyPages,
			"The bank has more than %d pages. These are the records of the first %[1]d.", paging.MaxPages)
	case err != nil:
		failed = uncheckable(err.Error())
	case taken < total:
		item.Partial = refusal.New(http.StatusOK, refusal.TooManyPages,
			"The bank counts %d pages, and gave no link to the next after %d.", total, taken)
	default:
		item.Partial = shortfall
	}
	return failed
}

// bankPage is one page of an item.
type bankPage struct {
	trimmed trimmed
	// records are trimmed, and digest is of those that the bank sent. It is zero if there were none.
	records [][]byte
	digest  [sha256.Size]byte
	links   paging.Links
	// total is how many pages the bank says that there are.
	total int64
}

func (rd *reading) fetchPage() (page bankPage, failed *refusal.Refusal) {
	if failed = rd.checkQuery(); failed != nil {
		return page, failed
	}
	answer, failed := rd.upstream.fetchJSON(rd.page.Page)
	if failed != nil {
		return page, failed
	}
	defer answer.release()
	if answer.isEmpty() {
		return page, nil
	}
	defer rd.call.stage("trim")()
	var err error
	page.trimmed, err = rd.trim(nil, answer.body.Bytes, answer.final, func(name, link, self string) (string, error) {
		page.links.Self = self
		if name == "next" {
			page.links.Next = link
		}
		return link, nil
	})
	if err != nil {
		return page, uncheckable(err.Error())
	}
	shape := rd.match.Route.Answer
	var item string
	if shape.Batch != nil {
		item = string(shape.Batch.Items) + "."
	}
	found := valuesAt(gjson.ParseBytes(page.trimmed.Body), item+string(shape.Records))
	if found == nil && shape.Batch != nil {
		return page, refusal.New(http.StatusBadGateway, refusal.UpstreamError,
			"The upstream answered with no records for this item.")
	}
	page.records = recordsIn(found)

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
