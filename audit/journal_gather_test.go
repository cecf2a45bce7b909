package audit

import (
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestASyncWaitsForRecordsOnlyWhileTheProcessorsAreBusy(t *testing.T) {
	var l load
	assert.Zero(t, l.worthGathering(64), "many callers, all waiting for a slow upstream")
	for i := range 100 {
		l.note(i%20 == 0)
		require.Zero(t, l.worthGathering(64), "a queue now and then")
	}
	for range 10 {
		l.note(true)
	}
	assert.Equal(t, []int{0, 12, 48, 48}, []int{l.worthGathering(15), l.worthGathering(16), l.worthGathering(64), l.worthGathering(5000)})
	for range 20 {
		l.note(false)
	}
	assert.Zero(t, l.worthGathering(64), "the rush is over")
}

// A signal that came too late for one wait must neither block an append nor end the next wait.
func TestGatheringEndsByCountOrByTime(t *testing.T) {
	j := &Journal{wake: make(chan struct{}, 1), full: make(chan struct{}, 1)}
	join := func() {
		j.mu.Lock()
		defer j.mu.Unlock()
		j.join(nil, []int{0})
	}
	for round := range 200 {
		join()
		var late sync.WaitGroup
		late.Go(func() {
			time.Sleep(time.Duration(round%20) * gatherEach / 2)
			join()
		})
		j.gather(2)
		late.Wait()
		require.Empty(t, j.full)
		require.Zero(t, j.wanted)
		require.Equal(t, 2, j.takeBatch(nil).records)
	}
}
