package recording

import (
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"

	"github.com/consentgate/consentgate/audit"
)

// The allowance for requests that fail authentication. Valid callers never draw on it.
const (
	sourceBurst     = 200
	sourcePerSecond = 2
	totalBurst      = 1000
	totalPerSecond  = 5
	sourcesTracked  = 4096
)

// floodGate decides which strangers get a record of their own, and counts the rest.
type floodGate struct {
	mu        sync.Mutex
	total     *rate.Limiter
	sources   *simplelru.LRU[string, *floodSource]
	throttled int
	since     time.Time
}

type floodSource struct {
	allowance *rate.Limiter
	throttled int
}

func newFloodGate() *floodGate {
	sources, _ := simplelru.NewLRU[string, *floodSource](sourcesTracked, nil) // fails only for a size below one
	return &floodGate{total: rate.NewLimiter(totalPerSecond, totalBurst), sources: sources}
}

func (f *floodGate) admit(address string, now time.Time) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	source, known := f.sources.Get(address)
	if !known {
		source = &floodSource{allowance: rate.NewLimiter(sourcePerSecond, sourceBurst)}
		f.sources.Add(address, source)
	}
	if source.allowance.AllowN(now, 1) && f.total.AllowN(now, 1) {
		return true
	}
	if f.throttled == 0 {
		f.since = now
	}
	f.throttled++
	source.throttled++
	return false
}

// summaries starts the count anew.
func (f *floodGate) summaries(now time.Time) []*audit.Record {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.throttled == 0 {
		return nil
	}
	busiest, most := "", 0
	for _, address := range f.sources.Keys() {
		source, _ := f.sources.Peek(address)
		if source.throttled > most {
			busiest, most = address, source.throttled
		}
		source.throttled = 0
	}
	summary := &audit.Record{
		Kind: audit.KindSummary, Action: "throttle", Start: f.since, End: now,
		Outcome: audit.Deny, Reasons: []string{"throttled"}, Count: f.throttled,
		Request: audit.Request{Source: busiest},
		Message: fmt.Sprintf("%d requests without valid credentials were throttled, %d of them from the busiest address.", f.throttled, most),
	}
	f.throttled = 0
	return []*audit.Record{summary}
}
