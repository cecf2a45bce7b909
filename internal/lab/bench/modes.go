package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
)

// inTurns gives each of count set-ups a turn in every round, starting with another each time.
func (l *lab) inTurns(what string, count int, turn func(int, *results) error) ([]results, error) {
	all := make([]results, count)
	for round := range l.rounds {
		fmt.Fprintf(os.Stderr, "%s: round %d of %d\n", what, round+1, l.rounds)
		for offset := range count {
			i := (round + offset) % count
			if err := turn(i, &all[i]); err != nil {
				return nil, err
			}
		}
	}
	return all, nil
}

func (l *lab) measureRates(targets []*target, work workload) ([]results, error) {
	return l.inTurns(work.String()+", flat out", len(targets), func(i int, r *results) error {
		perSecond, cpu, err := l.flatOut(targets[i], work, l.span)
		r.perSecond, r.cpu = append(r.perSecond, perSecond), append(r.cpu, cpu)
		return errors.Join(err, l.settle(targets[i]))
	})
}

// measureLatency returns the results of each target, and then those of the disk alone.
func (l *lab) measureLatency(targets []*target, work workload) ([]results, error) {
	return l.inTurns(work.String()+", fixed rate", len(targets)+1, func(i int, r *results) error {
		if i == len(targets) {
			return r.timeCalls(func() ([]time.Duration, error) { return pacedDisk(l.dir, l.span) })
		}
		err := r.timeCalls(func() ([]time.Duration, error) {
			got, err := targets[i].paced(l.ctx, work, fixedRate, connections, l.span)
			if got.refused > 0 {
				err = errShed
			}
			return got.calls, err
		})
		return errors.Join(err, l.settle(targets[i]))
	})
}

func compare(l *lab) error {
	var gateways []*target
	for _, onPostgres := range l.stores() {
		for _, binary := range slices.Compact([]string{"", l.against}) {
			gateway, err := l.startGateway(gatewaySetUp{binary: binary, onPostgres: onPostgres, consents: l.consents, kinds: []bool{false, true}, delay: l.delay})
			if err != nil {
				return err
			}
			gateways = append(gateways, gateway)
		}
	}
	bare, err := l.startBare(gateways[0])
	if err != nil {
		return err
	}
	sidecar, err := l.startSidecar(gateways[0])
	if err != nil {
		return err
	}
	targets := append([]*target{bare, sidecar}, gateways...)

	fmt.Println("| Answer, caller | Set-up | Requests/s | Of (a) (least to most) | Of (b) | CPU µs | p50 ms | p99 ms | Peak MB |\n|---|---|--:|--:|--:|--:|--:|--:|--:|")
	var tails strings.Builder
	for _, work := range l.workloads() {
		if err := l.compareOn(work, targets, &tails); err != nil {
			return err
		}
	}
	fmt.Print("\n", tailHeading, tails.String(), "\n")
	return errors.Join(l.checkSidecar(sidecar), l.checkTrails(gateways))
}

// compareOn prints the rows of one workload. The targets are (a), (b) and then each (c).
func (l *lab) compareOn(work workload, targets []*target, tails io.Writer) error {
	for _, t := range targets {
		if err := errors.Join(t.warm(l.ctx, workload{work.tokens, l.small}, l.consents), l.settle(t)); err != nil {
			return err
		}
	}
	rates, err := l.measureRates(targets, work)
	if err != nil {
		return err
	}
	latency, err := l.measureLatency(targets, work)
	if err != nil {
		return err
	}
	for i, t := range targets {
		r := &rates[i]
		ofBare := ratios(r, &rates[0])
		fmt.Printf("| %s | %s | %.0f | %.2f (%.2f to %.2f) | %.2f | %d | %.2f | %.2f | %.0f |\n", work, t.name, median(r.perSecond),
			median(ofBare), slices.Min(ofBare), slices.Max(ofBare), median(ratios(r, &rates[1])),
			median(r.cpu).Microseconds(), milliseconds(median(latency[i].p50)), milliseconds(median(latency[i].p99)), t.usage().peak)
		if t.trims {
			printTail(tails, work, t.name, &latency[i], &latency[0], &latency[len(targets)])
		}
	}
	return nil
}

func (l *lab) checkTrails(gateways []*target) error {
	var errs []error
	for _, gateway := range gateways {
		errs = append(errs, l.checkTrail(gateway))
	}
	return errors.Join(errs...)
}

// checkSidecar shows that (b) really decides, by asking for an account that the consent does not cover.
func (l *lab) checkSidecar(t *target) error {
	t.subjects[false][0].account = accountOf(1)
	if err := t.warm(l.ctx, workload{answer: l.small}, 1); err == nil || !strings.Contains(err.Error(), "404") {
		return errors.Join(errors.New("the sidecar did not refuse another account"), err)
	}
	return nil
}

func scale(l *lab) error {
	sizes, work := []int{100_000, 1_000_000}, workload{answer: l.small}
	var gateways []*target
	for _, onPostgres := range l.stores() {
		for _, consents := range sizes {
			gateway, err := l.startGateway(gatewaySetUp{onPostgres: onPostgres, consents: consents, kinds: []bool{false}, delay: l.delay})
			if err != nil {
				return err
			}
			if err := errors.Join(gateway.warm(l.ctx, work, sizes[0]), l.settle(gateway)); err != nil {
				return err
			}
			gateways = append(gateways, gateway)
		}
	}
	all, err := l.measureRates(gateways, work)
	if err != nil {
		return err
	}
	fmt.Println("| Set-up | Consents | Requests/s | Of 100,000 | CPU µs | Peak MB |\n|---|--:|--:|--:|--:|--:|")
	for i, t := range gateways {
		fmt.Printf("| %s | %d | %.0f | %.2f | %d | %.0f |\n", t.name, sizes[i%2], median(all[i].perSecond), median(ratios(&all[i], &all[i-i%2])),
			median(all[i].cpu).Microseconds(), t.usage().peak)
	}
	return l.checkTrails(gateways)
}

// soak runs flat out, in ten parts that take the workloads in turn.
func soak(l *lab) error {
	const parts, profiled = 10, 20 * time.Second
	gateway, err := l.startGateway(gatewaySetUp{onPostgres: l.soakPostgres, consents: l.consents, kinds: []bool{false, true}, delay: l.delay})
	if err != nil {
		return err
	}
	for _, tokens := range []bool{false, true} {
		if err := gateway.warm(l.ctx, workload{tokens, l.small}, l.consents); err != nil {
			return err
		}
	}
	works, profile := l.workloads(), make(chan error, 1)
	go func() {
		if l.profile == "" {
			profile <- nil
			return
		}
		time.Sleep(l.span - profiled)
		body, err := l.askAdmin(gateway, fmt.Sprintf("/debug/pprof/profile?seconds=%.0f", profiled.Seconds()))
		profile <- errors.Join(err, os.WriteFile(l.profile, body, 0o600))
	}()
	fmt.Println("| After | Requests/s | CPU µs | Resident MB |\n|--:|--:|--:|--:|")
	for part := range parts {
		perSecond, cpu, err := l.flatOut(gateway, works[part%len(works)], l.span/parts)
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %.0f | %d | %.0f |\n", l.span/parts*time.Duration(part+1), perSecond, cpu.Microseconds(), gateway.usage().resident)
	}
	return errors.Join(<-profile, l.checkTrail(gateway))
}
