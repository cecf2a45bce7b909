package recording_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/lab/audittest"
	"github.com/consentgate/consentgate/internal/node/recording"
)

func TestEachShedReadIsInOneSummary(t *testing.T) {
	journal, counted := audittest.Open(t, audittest.Options(t.TempDir())), map[string]int{}
	var recorder *recording.Recorder
	recorder = recording.New(journal, audit.NewPseudonyms([]byte("key")), func(r *audit.Record) {
		if counted[r.Client] += r.Count; r.Count == 2 {
			recorder.CountShed("a") // between a summary's being made and its being written
		}
	})
	for _, client := range []string{"a", "b", "a"} {
		recorder.CountShed(client)
	}
	for range 3 {
		require.NoError(t, recorder.Summarise())
	}
	assert.Equal(t, map[string]int{"a": 3, "b": 1}, counted)
	assert.Len(t, audittest.All(t, journal.Trail(), audit.Filter{Action: "shed"}), 3)
}
