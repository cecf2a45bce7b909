package console

import (
	"slices"
	"time"
)

// period is a stretch of time that the overview can show.
type period struct {
	Key, Label string
	// Unit is the length of a bar, in words.
	Unit string
	bars int
	// edge returns the start of the bar that is n after the present one.
	edge func(now time.Time, n int) time.Time
	// barLayout names a bar. Every tickEvery bars, tickLayout labels the axis.
	barLayout, tickLayout string
	tickEvery             int
}

var periods = []period{
	{"5m", "5 minutes", "ten seconds", 30, every(10 * time.Second), "15:04:05", "15:04", 6},
	{"1h", "1 hour", "minute", 60, every(time.Minute), "15:04", "15:04", 10},
	{"24h", "24 hours", "hour", 24, every(time.Hour), "2 Jan, 15:04", "15:04", 3},
	{"7d", "7 days", "six hours", 28, func(now time.Time, n int) time.Time {
		return onCalendar(now, now.Month(), now.Day(), (now.Hour()/6+n)*6)
	}, "Mon 2 Jan, 15:04", "Mon 2", 4},
	{"30d", "30 days", "day", 30, func(now time.Time, n int) time.Time {
		return onCalendar(now, now.Month(), now.Day()+n, 0)
	}, "Mon 2 Jan", "2 Jan", 5},
	{"12m", "12 months", "month", 12, func(now time.Time, n int) time.Time {
		return onCalendar(now, now.Month()+time.Month(n), 1, 0)
	}, "January 2006", "Jan", 1},
}

// every counts from the zone's own hour, which may be half past in UTC.
func every(step time.Duration) func(time.Time, int) time.Time {
	return func(now time.Time, n int) time.Time {
		_, seconds := now.Zone()
		offset := time.Duration(seconds) * time.Second
		return now.Add(offset).Truncate(step).Add(time.Duration(n)*step - offset)
	}
}

// onCalendar moves a time that the clocks skipped forwards, so that a day without a midnight starts on that day.
func onCalendar(now time.Time, month time.Month, day, hour int) time.Time {
	t := time.Date(now.Year(), month, day, hour, 0, 0, 0, now.Location())
	if t.Hour() == (hour%24+47)%24 {
		return t.Add(time.Hour)
	}
	return t
}

// edges are the bounds of the bars, the last of which holds now.
func (p *period) edges(now time.Time) []time.Time {
	edges := make([]time.Time, p.bars+1)
	for i := range edges {
		edges[i] = p.edge(now, i+1-p.bars)
	}
	return edges
}

// mostBars still leaves each bar a few pixels on a phone.
const mostBars = 100

// scales are the bars that a free range may have, the finest first.
var scales = slices.Insert(slices.Insert(slices.Clone(periods), 2,
	period{Unit: "ten minutes", edge: every(10 * time.Minute), barLayout: "2 Jan, 15:04", tickLayout: "15:04", tickEvery: 6}), 0,
	period{Unit: "second", edge: every(time.Second), barLayout: "15:04:05", tickLayout: "15:04:05", tickEvery: 5})

// between fits bars to a free range, whose ends are those of the first and the last. It returns nil if that is too long.
func between(since, until time.Time) (*period, []time.Time) {
	for _, p := range scales {
		if p.edge(since, mostBars).Before(until) {
			continue
		}
		edges := []time.Time{since}
		for n := 1; p.edge(since, n).Before(until); n++ {
			edges = append(edges, p.edge(since, n))
		}
		switch p.Key, p.bars = "", len(edges); {
		case p.bars <= p.tickEvery:
			p.tickEvery, p.tickLayout = p.bars, p.barLayout
		case p.Unit == "hour" && p.bars > 24:
			p.tickEvery, p.tickLayout = 24, "Mon 2"
		case p.Unit == "month" && p.bars > 12:
			p.tickLayout = "Jan 06"
		}
		p.tickEvery *= (p.bars + 8*p.tickEvery - 1) / (8 * p.tickEvery)
		return &p, append(edges, until)
	}
	return nil, nil
}
