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
)

// overload has one client call as fast as it can on many connections, beside another that asks for little.
func overload(l *lab) error {
	fmt.Println("| Limit | Flood | Capacity/s | Sent/s | Served/s | Other client: lost | p50 ms | p99 ms (least to most) | Peak MB |\n|---|---|--:|--:|--:|--:|--:|--:|--:|")
	// Behind the slow bank, two cores can send ten times what the gateway may serve.
	for _, setUp := range []gatewaySetUp{{inFlight: inFlightOfInit, delay: l.delay}, {inFlight: 64, delay: 50 * time.Millisecond}} {
		for _, work := range l.workloads() {
			if err := l.overloadOn(setUp, work); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *lab) overloadOn(setUp gatewaySetUp, flood workload) error {
	setUp.consents, setUp.kinds = min(l.consents, 1000), []bool{false, true}
	t, err := l.startGateway(setUp)
	if err != nil {
		return err
	}
	modest := workload{!flood.tokens, l.small}
	if err := errors.Join(t.warm(l.ctx, flood, setUp.consents), t.warm(l.ctx, modest, setUp.consents)); err != nil {
		return err
	}
	capacity, _, err := l.flatOut(t, flood, l.span)
	if err != nil {
		return err
	}
	var other results
	var sent, served []float64
	var lost, shed int
	for range l.rounds {
		var flooding errgroup.Group
		var got tally
		// The flood begins first and ends last.
		flooding.Go(func() (err error) {
			got, err = l.saturate(t, flood, floodConnections, l.span+time.Second)
			return err
		})
		time.Sleep(500 * time.Millisecond)
		err := other.timeCalls(func() (took []time.Duration, err error) {
			took, refused, err := t.paced(l.ctx, modest, modestRate, l.span)
			lost += refused
			return took, err
		})
		if err := errors.Join(err, flooding.Wait(), l.settle(t)); err != nil {
			return err
		}
		shed += got.refused
		sent, served = append(sent, float64(got.answered+got.refused)/got.took.Seconds()), append(served, got.perSecond())
	}
	fmt.Printf("| %d, bank %v | %s | %.0f | %.0f | %.0f | %d | %.0f | %.0f (%.0f to %.0f) | %.0f |\n", setUp.inFlight, setUp.delay, flood, capacity, median(sent), median(served), lost,
		milliseconds(median(other.p50)), milliseconds(median(other.p99)), milliseconds(slices.Min(other.p99)), milliseconds(slices.Max(other.p99)), t.usage().peak)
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
