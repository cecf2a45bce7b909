package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/consentgate/consentgate/audit"
)

const (
	floodConnections = 2000
	modestRate       = 100
	// opening is measured apart: the gateway can hold a connection's calls back only once it has read whose they are.
	opening = 2 * time.Second
)

// overload has one client call as fast as it can on many connections, beside another that asks for little.
func overload(l *lab) error {
	fmt.Println("| Limit, flood's bank | Flood | Capacity/s | Sent/s | Served/s | Mean wait for a 503, s | Other client: lost | p50 ms | p99 ms (least to most) | Slowest while the flood opens, ms | Peak MB |\n" +
		"|---|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
	// In the first the processors are the limit. The second has so little capacity that two cores can send ten times as much.
	for _, setUp := range []gatewaySetUp{{inFlight: inFlightOfInit, delay: l.delay}, {inFlight: 128, delay: 500 * time.Millisecond}} {
		for _, work := range l.workloads() {
			if err := l.overloadOn(setUp, work); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *lab) overloadOn(setUp gatewaySetUp, flood workload) error {
	setUp.consents, setUp.kinds, setUp.slowClient = min(l.consents, 256), []bool{false, true}, flood.client()
	t, err := l.startGateway(setUp)
	if err != nil {
		return err
	}
	modest := workload{!flood.tokens, l.small}
	if err := errors.Join(t.warm(l.ctx, flood, setUp.consents), t.warm(l.ctx, modest, setUp.consents)); err != nil {
		return err
	}
	capacity := float64(setUp.inFlight) / setUp.delay.Seconds()
	if setUp.delay == 0 {
		if capacity, _, err = l.flatOut(t, flood, l.span); err != nil {
			return err
		}
	}
	var other results
	var sent, served []float64
	var slowest []time.Duration
	var lost, shed int
	for range l.rounds {
		var flooding errgroup.Group
		var got tally
		// The flood ends last.
		flooding.Go(func() (err error) {
			got, err = l.saturate(t, flood, floodConnections, opening+l.span+time.Second)
			return err
		})
		err := other.timeCalls(func() ([]time.Duration, error) {
			took, refused, err := t.paced(l.ctx, modest, modestRate, opening+l.span)
			if lost += refused; err != nil {
				return nil, err
			}
			early := int(opening.Seconds()) * modestRate
			slowest = append(slowest, slices.Max(took[:early]))
			return took[early:], nil
		})
		if err := errors.Join(err, flooding.Wait(), l.settle(t)); err != nil {
			return err
		}
		shed += got.refused
		sent, served = append(sent, float64(got.answered+got.refused)/got.took.Seconds()), append(served, got.perSecond())
	}
	// Each connection that has no call in flight is waiting for a refusal.
	wait := float64(floodConnections-setUp.inFlight) / (median(sent) - median(served))
	fmt.Printf("| %d, %v | %s | %.0f | %.0f | %.0f | %.1f | %d | %.0f | %.0f (%.0f to %.0f) | %.0f | %.0f |\n", setUp.inFlight, setUp.delay, flood, capacity, median(sent), median(served), wait, lost,
		milliseconds(median(other.p50)), milliseconds(median(other.p99)), milliseconds(slices.Min(other.p99)), milliseconds(slices.Max(other.p99)),
		milliseconds(median(slowest)), t.usage().peak)
	return l.checkShed(t, shed+lost)
}

// checkShed stops the gateway, and holds its summary records to the refusals that the clients got.
func (l *lab) checkShed(t *target, refused int) error {
	if err := l.verify(t); err != nil {
		return err
	}
	trail, err := audit.OpenDir(filepath.Join(t.dir, "audit"))
	if err != nil {
		return err
	}
	defer trail.Close()
	counted := 0
	if _, err := trail.Query(l.ctx, audit.Filter{Kinds: []audit.Kind{audit.KindSummary}}, func(r *audit.Record) error {
		counted += r.Count
		return nil
	}); err != nil {
		return err
	}
	if counted < refused || counted > refused+int(t.abandoned) {
		return fmt.Errorf("the clients had %d refusals, and the summary records count %d", refused, counted)
	}
	return nil
}
