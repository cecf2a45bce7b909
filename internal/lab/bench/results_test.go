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
	assert.InDelta(t, 0.5, median(ratios(&results{perSecond: []float64{50, 900, 1000}}, &results{perSecond: []float64{100, 1000, 4000}})), 1e-9)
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

func TestWrksTallyMustFitTheAnswers(t *testing.T) {
	got, err := readTally([]byte("Running 2s test\ntally 110 10 0 130000 2000000\n"), 1000)
	require.NoError(t, err)
	assert.Equal(t, tally{answered: 100, refused: 10, took: 2 * time.Second}, got)
	for said, cause := range map[string]string{
		"\ntally 100 0 0 50000 2000000":  "50000 bytes for 100 answers",
		"\ntally 100 0 0 230000 2000000": "230000 bytes for 100 answers",
		"\ntally 100 0 3 130000 2000000": "3 of wrk's connections failed",
		"unable to connect":              "no tally",
	} {
		_, err := readTally([]byte(said), 1000)
		assert.ErrorContains(t, err, cause)
	}
}
