package console

import (
	"fmt"
	"slices"
	"time"

	"github.com/consentgate/consentgate/audit"
)

// A chart is as wide as its box, in percentages, and this high, in pixels. So its text never scales.
const (
	plotHeight = 200
	// thinnest keeps a single refusal visible beside a million calls.
	thinnest = 2
)

type chart struct {
	Bars    []bar
	Grid    []gridLine
	Busiest bar
}

type bar struct {
	audit.Tally
	Name, Link                string
	Slot, SlotWidth           string
	X, Width, Middle          string
	Top, ServedHeight         float64
	RefusedTop, RefusedHeight float64
	FailedTop, FailedHeight   float64
	// Tick labels the axis. A minor one is left out on a narrow screen.
	Tick  string
	Minor bool
}

type gridLine struct {
	Y     float64
	Label string
}

func newChart(p *period, edges []time.Time, buckets []audit.Bucket) chart {
	var c chart
	var most int64
	for _, bucket := range buckets {
		most = max(most, bucket.Total)
	}
	step := gridStep(most)
	ceiling := max((most+step-1)/step, 1) * step
	for value := int64(0); value <= ceiling; value += step {
		c.Grid = append(c.Grid, gridLine{plotHeight - float64(plotHeight*value/ceiling), compact(value)})
	}
	height := func(calls int64) float64 {
		if calls == 0 {
			return 0
		}
		return max(float64(10*plotHeight*calls/ceiling)/10, thinnest)
	}
	slot := 100 / float64(len(buckets))
	percent := func(slots float64) string { return fmt.Sprintf("%.2f%%", slots*slot) }
	firstTick := max(slices.IndexFunc(edges[:p.tickEvery], p.isRound), 0)
	for i, bucket := range buckets {
		b := bar{
			Tally: bucket.Tally, Name: edges[i].Format(p.barLayout),
			Link: link("search", "kind", callsAndChanges, "since", edges[i].Format(time.RFC3339Nano), "until", edges[i+1].Format(time.RFC3339Nano)),
			Slot: percent(float64(i)), SlotWidth: percent(1), X: percent(float64(i) + 0.16), Width: percent(0.68), Middle: percent(float64(i) + 0.5),
		}
		// Refusals stand on the axis, where their heights can be compared.
		b.ServedHeight, b.FailedHeight, b.RefusedHeight = height(b.Served()), height(b.Failed), height(b.Refused)
		b.RefusedTop = plotHeight - b.RefusedHeight
		b.FailedTop = b.RefusedTop - b.FailedHeight
		b.Top = b.FailedTop - b.ServedHeight
		if i%p.tickEvery == firstTick {
			b.Tick, b.Minor = edges[i].Format(p.tickLayout), i/p.tickEvery%2 == 1
		}
		if c.Bars = append(c.Bars, b); b.Total == most {
			c.Busiest = b
		}
	}
	return c
}

// isRound reports whether a bar starts at a time that suits a label.
func (p *period) isRound(start time.Time) bool {
	tick := p.edge(start, p.tickEvery).Sub(p.edge(start, 0))
	hour, minute, second := start.Clock()
	return time.Duration(3600*hour+60*minute+second)*time.Second%tick == 0
}

// gridStep is the smallest of 1, 2, 5, 10, 20... that reaches most in five steps.
func gridStep(most int64) int64 {
	for power := int64(1); ; power *= 10 {
		for _, step := range []int64{power, 2 * power, 5 * power} {
			if 5*step >= most {
				return step
			}
		}
	}
}

func compact(n int64) string {
	switch {
	case n >= 1e6:
		return fmt.Sprintf("%gM", float64(n)/1e6)
	case n >= 1e3:
		return fmt.Sprintf("%gk", float64(n)/1e3)
	}
	return fmt.Sprint(n)
}
