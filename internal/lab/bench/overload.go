package main

import (
	"cmp"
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

// flood is how one client overloads a gateway.
type flood struct {
	gatewaySetUp
	// times is the multiple of the capacity that the client sends. With zero, it calls as fast as it can.
	times int
}

// overload has one client send too much on many connections, beside another that asks for little.
func overload(l *lab) error {
	fmt.Println("| Limit, flood's bank | Flood | Capacity/s | Sent/s | Served/s | Wait for a 503, ms | Other client: lost | p50 ms | p99 ms (least to most) | Slowest while the flood opens, ms | Peak MB |\n" +
		"|---|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
	// The first has so little capacity that two cores can send ten times as much. In the second the processors are the limit.
	for _, f := range []flood{{gatewaySetUp{inFlight: 128, delay: 500 * time.Millisecond}, 10}, {gatewaySetUp{inFlight: inFlightOfInit, delay: l.delay}, 0}} {
		for _, work := range l.workloads() {
			if err := l.overloadOn(f, work); err != nil {
				return err
			}
		}
	}
	return nil
}

// send returns what came of the flood, and the usual wait for a refusal.
func (f flood) send(l *lab, t *target, work workload, capacity float64) (tally, time.Duration, error) {
	// The flood ends after the other client.
	span := opening + l.span + time.Second
	if f.times == 0 {
		got, err := l.saturate(t, work, floodConnections, span)
		// Each connection that has no call in flight is waiting for a refusal.
		return got, got.took * time.Duration(floodConnections-f.inFlight) / time.Duration(max(got.refused, 1)), err
	}
	got, err := t.paced(l.ctx, work, f.times*int(capacity), floodConnections, span)
	if err != nil || got.refused == 0 {
		return tally{}, 0, cmp.Or(err, errors.New("nothing of the flood was shed"))
	}
	// The time that its last answers take is no part of the rate.
	got.took = span
	return got.tally, median(got.refusals), nil
}

func (l *lab) overloadOn(f flood, work workload) error {
	f.consents, f.kinds, f.slowClient = min(l.consents, 256), []bool{false, true}, work.client()
	t, err := l.startGateway(f.gatewaySetUp)
	if err != nil {
		return err
	}
	modest := workload{!work.tokens, l.small}
	if err := errors.Join(t.warm(l.ctx, work, f.consents), t.warm(l.ctx, modest, f.consents)); err != nil {
		return err
	}
	capacity := float64(f.inFlight) / f.delay.Seconds()
	if f.delay == 0 {
		if capacity, _, err = l.flatOut(t, work, l.span); err != nil {
			return err
		}
	}
	var other results
	var sent, served []float64
	var waits, slowest []time.Duration
	var lost, shed int
	for range l.rounds {
		var flooding errgroup.Group
		var got tally
		var wait time.Duration
		flooding.Go(func() (err error) {
			got, wait, err = f.send(l, t, work, capacity)
			return err
		})
		err := other.timeCalls(func() ([]time.Duration, error) {
			timed, err := t.paced(l.ctx, modest, modestRate, connections, opening+l.span)
			if lost += timed.refused; err != nil {
				return nil, err
			}
			early := int(opening.Seconds()) * modestRate
			slowest = append(slowest, slices.Max(timed.calls[:early]))
			return timed.calls[early:], nil
		})
		if err := errors.Join(err, flooding.Wait(), l.settle(t)); err != nil {
			return err
		}
		shed, waits = shed+got.refused, append(waits, wait)
		sent, served = append(sent, float64(got.answered+got.refused)/got.took.Seconds()), append(served, got.perSecond())
	}
	fmt.Printf("| %d, %v | %s | %.0f | %.0f | %.0f | %.1f | %d | %.0f | %.0f (%.0f to %.0f) | %.0f | %.0f |\n", f.inFlight, f.delay, work, capacity, median(sent), median(served),
		milliseconds(median(waits)), lost, milliseconds(median(other.p50)), milliseconds(median(other.p99)), milliseconds(slices.Min(other.p99)), milliseconds(slices.Max(other.p99)),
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
