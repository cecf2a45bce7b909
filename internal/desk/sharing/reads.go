package sharing

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/bank/bankapi"
	"github.com/consentgate/consentgate/internal/desk/customer"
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
// It makes one pass, which can stop early, since a person is waiting.
func releases(ctx context.Context, trail *audit.Trail, consentID string, each func(*audit.Record) error) (oldest time.Time, err error) {
	stops := audit.Stops{}
	filter := audit.Filter{ConsentID: consentID, Kinds: []audit.Kind{audit.KindDecision, audit.KindConsent}, NewestFirst: true}
	_, err = trail.Query(ctx, filter, func(r *audit.Record) error {
		oldest = r.Start
		stops.Note(r)
		if r.Answered() && stops.Ending(r) == audit.Served {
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
	var counted customer.Consent
	var oldest time.Time
	if c.ReadsUnknown = !s.search(ctx, func(ctx context.Context, trail *audit.Trail) (err error) {
		oldest, err = releases(ctx, trail, c.ID, func(r *audit.Record) error { counted.Add(r); return nil })
		return err
	}); c.ReadsUnknown && len(counted.Seen) == 0 {
		return
	}
	reads := []bankapi.Reads{}
	for _, seen := range counted.Seen {
		cluster, _ := placeOf(seen.Resource)
		reads = append(reads, bankapi.Reads{
			Resource: seen.Resource, Cluster: cluster, First: seen.First, Last: seen.Last,
			Count: int(seen.Reads), Present: int(seen.Present),
		})
		if seen.Last.After(c.LastReadAt) {
			c.LastReadAt = seen.Last
		}
	}
	slices.SortFunc(reads, func(a, b bankapi.Reads) int {
		_, rankA := placeOf(a.Resource)
		_, rankB := placeOf(b.Resource)
		return cmp.Or(cmp.Compare(rankA, rankB), cmp.Compare(a.Resource, b.Resource))
	})
	// A search that ran out of time has counted the newest reads.
	c.ReadsPartial = c.ReadsUnknown || cmp.Or(oldest, time.Now()).Sub(c.BeganAt) > shippingTime
	c.Reads, c.ReadsUnknown = reads, false
}
