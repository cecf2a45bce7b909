package main

import (
	"fmt"
	"slices"
	"time"
)

// series is one figure from each round.
type series []float64

// figures takes one figure from each of a set-up's rounds.
func figures(rounds []tally, figure func(tally) float64) (s series) {
	for _, round := range rounds {
		s = append(s, figure(round))
	}
	return s
}

func (s series) median() float64 { return slices.Sorted(slices.Values(s))[len(s)/2] }

// spread is the median, with the least and the most.
func (s series) spread() string {
	return fmt.Sprintf("%.2f (%.2f to %.2f)", s.median(), slices.Min(s), slices.Max(s))
}

// rateRatios compares round with round, so that a slow spell of the machine falls on both sides.
func rateRatios(of, to []tally) (s series) {
	for i := range of {
		s = append(s, of[i].perSecond()/to[i].perSecond())
	}
	return s
}

// addedP99 is by how much the p99 of one set-up exceeded that of another, round by round.
func addedP99(of, to []tally) (s series) {
	for i := range of {
		s = append(s, p99(of[i])-p99(to[i]))
	}
	return s
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func p50(t tally) float64     { return milliseconds(t.p50) }
func p99(t tally) float64     { return milliseconds(t.p99) }
func slowest(t tally) float64 { return milliseconds(t.slowest) }
func cpu(t tally) float64     { return float64(t.cpu.Microseconds()) }
