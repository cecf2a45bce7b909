package audit_test

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/audittest"
)

func TestNothingIsPrunedWhileTheClockIsInDoubt(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	var asked atomic.Int64
	var believed atomic.Bool
	f.Retention, f.Now = time.Second, func() (time.Time, error) {
		if asked.Add(1); believed.Load() {
			return time.Now().AddDate(1, 0, 0), nil
		}
		return time.Now().AddDate(1, 0, 0), errors.New("the clock has jumped")
	}
	journal := audittest.Open(t, f.Options)
	require.Eventually(t, func() bool { return asked.Load() >= 2 }, patience, tick)
	require.Zero(t, journal.Stats().Pruned)
	believed.Store(true)
	require.Eventually(t, func() bool { return journal.Stats().Pruned > 0 }, patience, tick)
}
