package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"
)

// mostStolenWhenQuiet is the hypervisor's share above which a tail says more about the host than about the set-up.
const mostStolenWhenQuiet = 0.02

// results holds one element for each round.
type results struct {
	perSecond     []float64
	cpu, p50, p99 []time.Duration
	// stolen is the hypervisor's share while latency was measured.
	stolen []float64
}

// timeCalls adds a round of latencies.
func (r *results) timeCalls(run func() ([]time.Duration, error)) error {
	before := machineTime()
	took, err := run()
	if err != nil {
		return err
	}
	slices.Sort(took)
	r.p50, r.p99, r.stolen = append(r.p50, took[len(took)/2]), append(r.p99, took[len(took)*99/100]), append(r.stolen, before.stolenSince())
	return nil
}

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

// ratios compares round with round, so that a slow spell of the machine falls on both sides.
func ratios(of, to *results) []float64 {
	each := make([]float64, len(of.perSecond))
	for i := range each {
		each[i] = of.perSecond[i] / to.perSecond[i]
	}
	return each
}

// addedTail returns by how much the p99 of one set-up exceeded that of another, in every round and in the quiet ones.
func addedTail(of, to *results) (all, quiet []time.Duration) {
	for i := range of.p99 {
		if all = append(all, of.p99[i]-to.p99[i]); max(of.stolen[i], to.stolen[i]) <= mostStolenWhenQuiet {
			quiet = append(quiet, all[i])
		}
	}
	return all, quiet
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

const tailHeading = "| Answer, caller | Set-up | p99 added, ms | Least and most | In quiet rounds | p99 of the disk alone |\n|---|---|--:|--:|--:|--:|\n"

func printTail(w io.Writer, work workload, name string, of, bare, disk *results) {
	all, quiet := addedTail(of, bare)
	whenQuiet := "none"
	if len(quiet) > 0 {
		whenQuiet = fmt.Sprintf("%.2f (%d of %d)", milliseconds(median(quiet)), len(quiet), len(all))
	}
	fmt.Fprintf(w, "| %s | %s | %.2f | %.1f to %.1f | %s | %.2f |\n", work, name,
		milliseconds(median(all)), milliseconds(slices.Min(all)), milliseconds(slices.Max(all)), whenQuiet, milliseconds(median(disk.p99)))
}
