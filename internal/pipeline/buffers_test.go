package pipeline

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
		first, second, third, small := buffers.get(), buffers.get(), buffers.get(), buffers.get()
		require.NoError(t, first.grow(t.Context(), limit, true, limit))
		require.NoError(t, second.grow(t.Context(), mediumAnswer, false, limit))
		require.NoError(t, second.grow(t.Context(), mediumAnswer+1, false, limit))

		start := time.Now()
		require.NoError(t, small.grow(t.Context(), mediumAnswer, true, limit), "smaller answers do not queue behind them")
		require.Error(t, third.grow(t.Context(), mediumAnswer+1, true, limit))
		require.Equal(t, longestWait, time.Since(start))

		second.returnUnused()
		require.NoError(t, third.grow(t.Context(), mediumAnswer+1, true, limit), "an answer that has ended holds only what it used")
		third.release()

		third = buffers.get()
		time.AfterFunc(time.Second, first.release)
		require.NoError(t, third.grow(t.Context(), limit, true, limit))
		for _, held := range []*buffer{&second, &third, &small} {
			held.release()
		}
		require.True(t, buffers.medium.TryAcquire(mediumBudget) && buffers.large.TryAcquire(largeAnswers*limit), "all is given back")
	})
}

func TestAHugeAnswerIsFreedBeforeItsRoomIsGivenOut(t *testing.T) {
	huge := NewBuffers(hugeAnswer).get()
	require.NoError(t, huge.grow(t.Context(), hugeAnswer, true, hugeAnswer))
	memory := weak.Make(&huge.bytes[:1][0])
	huge.release()
	require.True(t, memory.Value() == nil)
}

type slowReader struct{ got int }

func (s *slowReader) Write(p []byte) (int, error) {
	time.Sleep(50 * time.Second)
	s.got += len(p)
	return len(p), nil
}

func TestASlowReaderIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := new(slowReader)
		require.False(t, writeInTime(client, make([]byte, 10*smallAnswer)))
		require.Equal(t, 3*smallAnswer, client.got)
	})
}
