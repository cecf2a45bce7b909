package processors_test

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/plain/processors"
)

func TestQueueingWorkIsSeen(t *testing.T) {
	require.Eventually(t, func() bool { return !processors.Busy() }, 30*time.Second, time.Millisecond)
	var stop atomic.Bool
	var busy sync.WaitGroup
	defer busy.Wait()
	defer stop.Store(true)
	for range 8 * runtime.GOMAXPROCS(0) {
		busy.Go(func() {
			for !stop.Load() {
				runtime.Gosched()
			}
		})
	}
	require.Eventually(t, processors.Busy, 30*time.Second, time.Millisecond)
}
