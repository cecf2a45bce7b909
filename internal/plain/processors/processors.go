// Package processors tells whether the processors are what the program is waiting for.
package processors

import (
	"runtime"
	"runtime/metrics"
)

// Busy reports whether more than two goroutines are waiting for each processor just now.
func Busy() bool {
	runnable := []metrics.Sample{{Name: "/sched/goroutines/runnable:goroutines"}}
	metrics.Read(runnable)
	return runnable[0].Value.Kind() == metrics.KindUint64 && runnable[0].Value.Uint64() > 2*uint64(runtime.GOMAXPROCS(0)) //nolint:gosec // it is positive
}
