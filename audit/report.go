package audit

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sort"
	"time"

	"github.com/consentgate/consentgate/audit/internal/block"
	"github.com/consentgate/consentgate/audit/internal/part"
	"github.com/consentgate/consentgate/audit/internal/span"
)

// Report sums up records. A call is a record of KindDecision, and a refusal one that was denied.
type Report struct {
	Records int64 `json:"records"`
	// Earliest and Latest are the times of the records counted.
	Earliest time.Time `json:"earliest,omitzero"`
	Latest   time.Time `json:"latest,omitzero"`

	Calls  Tally `json:"calls"`
	Logins Tally `json:"logins"`
	// Throttled counts the requests that summary records stand for.
	Throttled int64 `json:"throttled"`

	// Reasons are those of refusals, and Clients those that called; the most refused come first.
	Reasons []ReasonCount `json:"reasons"`
	Clients []ClientTally `json:"clients"`

	// Trimmed counts the answers that something was Withheld from.
	Trimmed  int64    `json:"trimmed"`
	Withheld Withheld `json:"withheld"`

	// Events counts the records by kind and action: consents authorised and revoked, policies activated and so on.
	Events map[Kind]map[string]int64 `json:"events"`
	// Buckets are the calls between each edge and the next.
	Buckets []Bucket `json:"buckets,omitempty"`
}

// Tally counts attempts, and those of them that were refused.
type Tally struct {
	Total   int64 `json:"total"`
	Refused int64 `json:"refused"`
}

func (t *Tally) add(count int64, refused bool) {
	if t.Total += count; refused {
		t.Refused += count
	}
}

// ReasonCount is how many refusals gave a reason. One refusal may give several.
type ReasonCount struct {
	Reason string `json:"reason"`
	Count  int64  `json:"count"`
}

// ClientTally is one client's calls. Client is empty for callers that were not identified.
type ClientTally struct {
	Client string `json:"client"`
	Tally
}

// Bucket is the calls from Start until the next bucket.
type Bucket struct {
	Start time.Time `json:"start"`
	Tally
}

// Report sums up the records that the filter selects, whatever its order and page. With
// edges, which must ascend, it also counts the calls between each and the next. It reads
// only the index, unless the filter names a record, consent, customer, account or trace.
func (t *Trail) Report(ctx context.Context, f Filter, edges ...time.Time) (*Report, error) {
	if !slices.IsSortedFunc(edges, time.Time.Compare) {
		return nil, errors.New("the edges of a report's buckets must ascend")
	}
	f.NewestFirst = false
	searches, progress, err := t.searches(ctx, &f, nil)
	if err != nil {
		return nil, err
	}
	c := counter{period: block.Never}
	for i, edge := range edges {
		if c.edges = append(c.edges, edge.UnixMilli()); i > 0 {
			c.report.Buckets = append(c.report.Buckets, Bucket{Start: edges[i-1]})
		}
	}
	sieve := newSieve(&f)
	for _, s := range searches {
		if err := s.blocks(ctx, sieve, progress, func(*part.Block) error {
			for _, i := range sieve.picked {
				c.add(&sieve.rows[i])
			}
			return nil
		}); err != nil {
			return nil, err
		}
	}
	return c.finish(), nil
}

// counter counts by the number of a row's group, and turns to names only at the end.
type counter struct {
	report  Report
	period  block.Range
	groups  []groupCount
	edges   []int64
	current int
}

type groupCount struct {
	event, client *block.Group
	kind          Kind
	refused       bool
	records       int64
	callsOfClient Tally
}

func (c *counter) add(row *block.Row) {
	c.period = c.period.Union(block.Range{Min: row.StartMS, Max: row.StartMS})
	event := slot(&c.groups, row.Event.Number)
	if event.event == nil {
		kind, _, outcome, _ := row.Event.Event()
		event.event, event.kind, event.refused = row.Event, Kind(kind), Outcome(outcome) == Deny
	}
	event.records++
	kind, refused := event.kind, event.refused
	if kind == KindSummary && row.Amounts != nil {
		c.report.Throttled += int64(row.Amounts[span.CountAt])
	}
	if kind != KindDecision {
		return
	}
	client := slot(&c.groups, row.Client.Number)
	client.client = row.Client
	client.callsOfClient.add(1, refused)
	if bucket := c.bucket(row.StartMS); bucket != nil {
		bucket.add(1, refused)
	}
	if row.Amounts != nil {
		c.addWithheld(row.Amounts)
	}
}

func (c *counter) addWithheld(amounts *span.Amounts) {
	w, trimmed := &c.report.Withheld, false
	for i, sum := range [...]*int{
		&w.Accounts, &w.Direction, &w.Window, &w.Detail, &w.Rule, &w.Totals, &w.CardNumbers, &w.Unexpected,
		span.CountAt + 1: &w.RuleRecords, &w.Unjudged, &w.Masked,
	} {
		if sum != nil {
			*sum += amounts[i]
			trimmed = trimmed || amounts[i] != 0
		}
	}
	if trimmed {
		c.report.Trimmed++
	}
}

// bucket tries the last one first, since records are nearly in order of time.
func (c *counter) bucket(ms int64) *Bucket {
	if len(c.edges) < 2 || ms < c.edges[0] || ms >= c.edges[len(c.edges)-1] {
		return nil
	}
	if ms < c.edges[c.current] || ms >= c.edges[c.current+1] {
		c.current = sort.Search(len(c.edges), func(i int) bool { return c.edges[i] > ms }) - 1
	}
	return &c.report.Buckets[c.current]
}

func (c *counter) finish() *Report {
	r := &c.report
	r.Events, r.Reasons, r.Clients = map[Kind]map[string]int64{}, []ReasonCount{}, []ClientTally{}
	reasons := map[string]int64{}
	for _, g := range c.groups {
		if g.event != nil {
			r.addEvent(&g, reasons)
		}
		if g.client != nil {
			r.Clients = append(r.Clients, ClientTally{g.client.Name(), g.callsOfClient})
		}
	}
	for reason, count := range reasons {
		r.Reasons = append(r.Reasons, ReasonCount{reason, count})
	}
	slices.SortFunc(r.Reasons, func(a, b ReasonCount) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Reason, b.Reason))
	})
	slices.SortFunc(r.Clients, func(a, b ClientTally) int {
		return cmp.Or(cmp.Compare(b.Refused, a.Refused), cmp.Compare(b.Total, a.Total), cmp.Compare(a.Client, b.Client))
	})
	if r.Records > 0 {
		r.Earliest, r.Latest = time.UnixMilli(c.period.Min).UTC(), time.UnixMilli(c.period.Max).UTC()
	}
	return r
}

func (r *Report) addEvent(g *groupCount, reasons map[string]int64) {
	_, action, _, codes := g.event.Event()
	r.Records += g.records
	if r.Events[g.kind] == nil {
		r.Events[g.kind] = map[string]int64{}
	}
	r.Events[g.kind][action] += g.records
	if g.kind == KindLogin {
		r.Logins.add(g.records, g.refused)
	}
	if g.kind != KindDecision {
		return
	}
	r.Calls.add(g.records, g.refused)
	for i, code := range codes {
		if g.refused && !slices.Contains(codes[:i], code) {
			reasons[code] += g.records
		}
	}
}
