package console

import (
	"context"
	"sync"
	"time"

	"github.com/consentgate/consentgate/consent"
)

const (
	stockLifetime = 10 * time.Second
	storeTimeout  = 5 * time.Second
	lapsingWithin = 7 * 24 * time.Hour
	// lapsingRead bounds how many consents are read to find those about to expire.
	lapsingRead = 500
)

// stock is the store's consents at one moment.
type stock struct {
	At       time.Time
	Total    int64
	Statuses []statusCount
	// Expiring are the soonest of ExpiringCount. With More, there may be others.
	Expiring      []*consent.Consent
	ExpiringCount int64
	More          bool
}

type statusCount struct {
	Status string
	Count  int64
}

// stockCache spares the store, which has to scan to count.
type stockCache struct {
	mu     sync.Mutex
	latest *stock
}

// takeStock returns nil if the store cannot be read.
func (v *visit) takeStock() *stock {
	ctx, cancel := context.WithTimeout(v.ctx, storeTimeout)
	defer cancel()
	cache := &v.stock
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if cache.latest == nil || time.Since(cache.latest.At) > stockLifetime {
		var err error
		if cache.latest, err = readStock(ctx, v.Store); err != nil {
			v.Logger.Error("the console cannot count consents", "record", v.look.ID, "error", err)
		}
	}
	return cache.latest
}

func readStock(ctx context.Context, store consent.Store) (*stock, error) {
	s := &stock{At: time.Now()}
	counts, err := store.Count(ctx)
	if err != nil {
		return nil, err
	}
	for _, status := range statuses {
		s.Statuses = append(s.Statuses, statusCount{string(status), int64(counts[status])})
		s.Total += int64(counts[status])
	}
	lapsing, err := store.Lapsing(ctx, s.At, s.At.Add(lapsingWithin), lapsingRead)
	if err != nil {
		return nil, err
	}
	for _, c := range lapsing {
		if c.Status != consent.Authorised {
			continue
		}
		if s.ExpiringCount++; len(s.Expiring) < topRows-1 {
			s.Expiring = append(s.Expiring, c)
		}
	}
	s.More = len(lapsing) == lapsingRead
	return s, nil
}
