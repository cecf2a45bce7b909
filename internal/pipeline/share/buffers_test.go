package share

import (
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/stretchr/testify/require"
)

func TestLargeAnswersWaitForRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const limit = 8 << 20
		buffers := NewBuffers(limit)
		first, second, third, small := buffers.Get(), buffers.Get(), buffers.Get(), buffers.Get()
		require.NoError(t, first.Grow(t.Context(), "first", limit, true))
		require.NoError(t, second.Grow(t.Context(), "second", mediumAnswer, false))
		require.NoError(t, second.Grow(t.Context(), "second", mediumAnswer+1, false))

		start := time.Now()
		require.NoError(t, small.Grow(t.Context(), "small", mediumAnswer, true), "smaller answers do not queue behind them")
		require.Error(t, third.Grow(t.Context(), "third", mediumAnswer+1, true))
		require.Equal(t, longestWait, time.Since(start))

		second.ReturnUnused()
		require.NoError(t, third.Grow(t.Context(), "third", mediumAnswer+1, true), "an answer that has ended holds only what it used")
		third.Release()

		third = buffers.Get()
		time.AfterFunc(time.Second, first.Release)
		require.NoError(t, third.Grow(t.Context(), "third", limit, true))
		for _, held := range []*Buffer{&second, &third, &small} {
			held.Release()
		}
		require.True(t, buffers.all.medium.TryAcquire(mediumBudget) && buffers.all.large.TryAcquire(largeAnswers*limit), "all is given back")
	})
}

func TestAClientGetsHalfOfEachBudget(t *testing.T) {
	const limit = 4 << 20
	for size, half := range map[int64]int{mediumAnswer: 8, limit: 1} {
		synctest.Test(t, func(t *testing.T) {
			buffers := NewBuffers(limit)
			hold := func(client string) error {
				buffer := buffers.Get()
				return buffer.Grow(t.Context(), client, size, true)
			}
			for _, client := range []string{"first", "second"} {
				for range half {
					require.NoError(t, hold(client), "%s, answers of %d bytes", client, size)
				}
				require.Error(t, hold(client), "%s, answers of %d bytes", client, size)
			}
		})
	}
}

func TestAHugeAnswerIsFreedBeforeItsRoomIsGivenOut(t *testing.T) {
	huge := NewBuffers(hugeAnswer).Get()
	require.NoError(t, huge.Grow(t.Context(), "huge", hugeAnswer, true))
	memory := weak.Make(&huge.Bytes[:1][0])
	huge.Release()
	require.True(t, memory.Value() == nil)
}
