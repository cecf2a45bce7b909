package pipeline

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/pipeline/share"
)

type slowReader struct{ got int }

func (s *slowReader) Write(p []byte) (int, error) {
	time.Sleep(50 * time.Second)
	s.got += len(p)
	return len(p), nil
}

func TestASlowReaderIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := new(slowReader)
		require.False(t, writeInTime(client, make([]byte, 10*share.SmallAnswer)))
		require.Equal(t, 3*share.SmallAnswer, client.got)
	})
}
