package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"
)

const (
	floodConnections              = 2000
	modestConnections, modestRate = 16, 100
	// opening is measured apart: the gateway can hold a connection's calls back only once it has read whose they are.
	opening = 2 * time.Second
)

// flood is how one client overloads a gateway.
type flood struct {
	inFlight int
	// delay is how long the bank takes over each of the client's calls.
	delay time.Duration
	// times is the multiple of the capacity that the client sends. With zero, it calls as fast as it can.
	times int
}

// overload has one client send too much on many connections, beside another that asks for little.
func overload(l *lab) error {
	fmt.Print(heading("Limit, flood's bank", "Flood", "Capacity/s", "Sent/s", "Served/s", "Flood's p50 ms",
		"Other client: served/s", "lost", "p50 ms", "p99 ms", "Slowest while the flood opens, ms", "Peak MB"))
	// The first has so little capacity that two cores can send ten times as much.
	// In the second the processors are the limit.
	for _, f := range []flood{{128, 500 * time.Millisecond, 10}, {inFlight: 1024}} {
		for _, work := range l.workloads() {
			if err := l.overloadOn(f, work); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *lab) overloadOn(f flood, work workload) error {
	setUp := gatewaySetUp{consents: min(l.consents, 256), tokens: true, inFlight: f.inFlight}
	if f.delay > 0 {
		setUp.upstream = l.startSlowUpstream(work.client(), f.delay)
	}
	t, err := l.startGateway("(c)", setUp)
	if err != nil {
		return err
	}
	modest := workload{!work.tokens, l.small}
	if err := errors.Join(l.checkAnswers(t, work, t.consents), l.checkAnswers(t, modest, t.consents)); err != nil {
		return err
	}
	capacity := float64(f.inFlight) / f.delay.Seconds()
	if f.delay == 0 {
		alone, err := l.measure(t, load{work, connections, 0, l.span})
		if err != nil {
			return err
		}
		capacity = alone.perSecond()
	}
	floods, early, late := make([]tally, l.rounds), make([]tally, l.rounds), make([]tally, l.rounds)
	var sent series
	var lost, shed int
	for i := range l.rounds {
		var flooding errgroup.Group
		flooding.Go(func() (err error) {
			// The flood ends after the other client.
			span := opening + l.span + time.Second
			floods[i], err = l.send(t, load{work, floodConnections, f.times * int(capacity), span})
			return err
		})
		var earlyErr, lateErr error
		early[i], earlyErr = l.send(t, load{modest, modestConnections, modestRate, opening})
		late[i], lateErr = l.send(t, load{modest, modestConnections, modestRate, l.span})
		if err := errors.Join(earlyErr, lateErr, flooding.Wait(), l.settle(t)); err != nil {
			return err
		}
		shed += floods[i].refused
		lost += early[i].refused + late[i].refused
		sent = append(sent, float64(floods[i].answered+floods[i].refused)/floods[i].took.Seconds())
	}
	if f.times > 0 && shed == 0 {
		return errors.New("nothing of the flood was shed")
	}
	fmt.Printf("| %d, %v | %s | %.0f | %.0f | %.0f | %.1f | %.0f | %d | %.1f | %s | %.0f | %.0f |\n",
		f.inFlight, f.delay, work,
		capacity, sent.median(), figures(floods, tally.perSecond).median(), figures(floods, p50).median(),
		figures(late, tally.perSecond).median(), lost, figures(late, p50).median(), figures(late, p99).spread(),
		figures(early, slowest).median(), t.usage().peak)
	return l.checkShed(t, int64(shed+lost))
}

// checkShed stops the gateway, and holds its summary records to the refusals that the clients got.
func (l *lab) checkShed(t *target, refused int64) error {
	if err := l.stopAndVerify(t); err != nil {
		return err
	}
	summaries, err := l.command(t, nil, "audit", "query", "--data-dir", t.dir, "--kind", "summary", "--format", "json")
	if err != nil {
		return err
	}
	var counted int64
	for line := range strings.Lines(summaries) {
		counted += gjson.Get(line, "count").Int()
	}
	if counted < refused || counted > refused+t.abandoned.Load() {
		return fmt.Errorf("the clients had %d refusals, and the summary records count %d", refused, counted)
	}
	return nil
}
