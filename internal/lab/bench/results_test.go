package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const ms = time.Millisecond

func TestTheTailIsComparedRoundByRound(t *testing.T) {
	bare := &results{p99: []time.Duration{1 * ms, 2 * ms, 9 * ms}, stolen: []float64{0, 0.01, 0.3}}
	gateway := &results{p99: []time.Duration{3 * ms, 22 * ms, 16 * ms}, stolen: []float64{0.01, 0.2, 0}}
	var row strings.Builder
	printTail(&row, workload{answer: &answer{name: "1 KB"}}, "(c)", gateway, bare, &results{p99: []time.Duration{4 * ms}})
	assert.Equal(t, "| 1 KB, Singleview | (c) | 7.00 | 2.0 to 20.0 | 2.00 (1 of 3) | 4.00 |\n", row.String())
}

func TestRatesAreComparedRoundByRound(t *testing.T) {
	assert.InDelta(t, 0.5, ratio(&results{perSecond: []float64{50, 900, 1000}}, &results{perSecond: []float64{100, 1000, 4000}}), 1e-9)
}

func TestPercentilesComeFromEveryCall(t *testing.T) {
	var took []time.Duration
	for i := range 200 {
		took = append(took, time.Duration(199-i)*ms)
	}
	var r results
	require.NoError(t, r.timeCalls(func() ([]time.Duration, error) { return took, nil }))
	assert.Equal(t, []time.Duration{100 * ms, 198 * ms}, []time.Duration{r.p50[0], r.p99[0]})
}
