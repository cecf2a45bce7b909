package sharing

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/bank/bankapi"
)

const (
	// Customers share the machine with the gateway, so only this many searches run at once.
	searchesAtOnce = 4
	// searchTimeout is short: the way to stop sharing is on the page that waits.
	searchTimeout = 5 * time.Second
	// shippingTime is how long a record may take to reach the shared trail.
	shippingTime = time.Minute
)

var errEnough = errors.New("no more reads are wanted")

// search reports whether the trail could be read. A page is shown either way.
func (s *Service) search(ctx context.Context, read func(context.Context, *audit.Trail) error) bool {
	limited, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	var err error
	select {
	case <-limited.Done():
		err = limited.Err()
	case s.turns <- struct{}{}:
		defer func() { <-s.turns }()
		var trail *audit.Trail
		if trail, err = s.Trail.Enter(limited); err == nil {
			defer s.Trail.Leave()
			err = read(limited, trail)
		}
	}
	if err != nil && ctx.Err() == nil {
		s.Logger.Error("a customer cannot be shown what was read", "error", err)
	}
	return err == nil
}

// releases calls each with the reads whose answers left, newest first, and returns the time of the oldest record passed.
// It counts as package customer does, but in one pass that can stop early, since a person is waiting.
func releases(ctx context.Context, trail *audit.Trail, consentID string, each func(*audit.Record) error) (oldest time.Time, err error) {
	stopped := map[string]bool{}
	filter := audit.Filter{ConsentID: consentID, Kinds: []audit.Kind{audit.KindDecision, audit.KindConsent}, NewestFirst: true}
	_, err = trail.Query(ctx, filter, func(r *audit.Record) error {
		switch oldest = r.Start; {
		case r.Action == "stop" && r.Status != 0: // The client got a refusal in place of the answer.
			stopped[r.Call] = true
		case r.Action == "read" && r.Ending() == audit.Served && !stopped[cmp.Or(r.Call, r.ID)]:
			return each(r)
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return oldest, err
}

func (s *Service) addLastReads(ctx context.Context, connections []*bankapi.Connection) {
	active := slices.DeleteFunc(slices.Clone(connections), func(c *bankapi.Connection) bool { return c.Ended != nil })
	known := len(active) == 0 || s.search(ctx, func(ctx context.Context, trail *audit.Trail) error {
		for _, c := range active {
			if _, err := releases(ctx, trail, c.ID, func(r *audit.Record) error { c.LastReadAt = r.Start.UTC(); return errEnough }); err != nil {
				return err
			}
		}
		return nil
	})
	for _, c := range active {
		c.ReadsUnknown = !known && c.LastReadAt.IsZero()
	}
}

func (s *Service) addReads(ctx context.Context, c *bankapi.Connection) {
	reads := []bankapi.Reads{}
	var oldest time.Time
	if c.ReadsUnknown = !s.search(ctx, func(ctx context.Context, trail *audit.Trail) (err error) {
		oldest, err = releases(ctx, trail, c.ID, func(r *audit.Record) error { reads = count(reads, r); return nil })
		return err
	}); c.ReadsUnknown && len(reads) == 0 {
		return
	}
	slices.SortFunc(reads, func(a, b bankapi.Reads) int {
		_, rankA := placeOf(a.Resource)
		_, rankB := placeOf(b.Resource)
		return cmp.Or(cmp.Compare(rankA, rankB), cmp.Compare(a.Resource, b.Resource))
	})
	for _, each := range reads {
		if each.Last.After(c.LastReadAt) {
			c.LastReadAt = each.Last
		}
	}
	// A search that ran out of time has counted the newest reads.
	c.ReadsPartial = c.ReadsUnknown || cmp.Or(oldest, time.Now()).Sub(c.BeganAt) > shippingTime
	c.Reads, c.ReadsUnknown = reads, false
}

func count(all []bankapi.Reads, r *audit.Record) []bankapi.Reads {
	when := r.Start.UTC()
	at := slices.IndexFunc(all, func(each bankapi.Reads) bool { return each.Resource == r.Request.Resource })
	if at < 0 {
		name, _ := placeOf(r.Request.Resource)
		at, all = len(all), append(all, bankapi.Reads{Resource: r.Request.Resource, Cluster: name, First: when, Last: when})
	}
	reads := &all[at]
	if when.Before(reads.First) {
		reads.First = when
	} else if when.After(reads.Last) {
		reads.Last = when
	}
	// The input is compact JSON, and inside a string the quotes would be escaped.
	if reads.Count++; bytes.Contains(r.Policy.Input, []byte(`"customer_present":true`)) {
		reads.Present++
	}
	return all
}
