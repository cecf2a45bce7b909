package main

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const ms = time.Millisecond

func TestTheTailIsComparedRoundByRound(t *testing.T) {
	bare := []tally{{p99: 1 * ms}, {p99: 2 * ms}, {p99: 9 * ms}}
	gateway := []tally{{p99: 3 * ms}, {p99: 22 * ms}, {p99: 16 * ms}}
	assert.Equal(t, "7.00 (2.00 to 20.00)", addedP99(gateway, bare).spread())
}

func TestRatesAreComparedRoundByRound(t *testing.T) {
	rounds := func(answered ...int) (all []tally) {
		for _, count := range answered {
			all = append(all, tally{answered: count, took: time.Second})
		}
		return all
	}
	assert.InDelta(t, 0.5, rateRatios(rounds(50, 900, 1000), rounds(100, 1000, 4000)).median(), 1e-9)
}

func TestWrksTallyMustFitTheAnswers(t *testing.T) {
	got, err := readTally([]byte("Running 2s test\ntally 110 10 0 130000 2000000 1000 5000 9000\n"), 1000)
	require.NoError(t, err)
	want := tally{answered: 100, refused: 10, took: 2 * time.Second, p50: ms, p99: 5 * ms, slowest: 9 * ms}
	assert.Equal(t, want, got)
	for said, cause := range map[string]string{
		"\ntally 100 0 0 50000 2000000 1 1 1":  "50000 bytes for 100 answers",
		"\ntally 100 0 0 230000 2000000 1 1 1": "230000 bytes for 100 answers",
		"\ntally 100 0 3 130000 2000000 1 1 1": "3 of wrk's connections failed",
		"unable to connect":                    "no tally",
	} {
		_, err := readTally([]byte(said), 1000)
		assert.ErrorContains(t, err, cause)
	}
}
