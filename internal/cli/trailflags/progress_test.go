package trailflags

import (
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
)

func TestALogSaysThatALongRunWasDone(t *testing.T) {
	const part = "Verified 1 of 4 records (25%)\n"
	for _, run := range []struct {
		takes time.Duration
		err   error
		want  string
	}{
		{0, nil, ""},
		{2 * time.Second, nil, part + "Done.\n"},
		{2 * time.Second, io.ErrUnexpectedEOF, part},
	} {
		synctest.Test(t, func(t *testing.T) {
			var log strings.Builder
			var cmd cobra.Command
			cmd.SetErr(&log)
			progress := NewProgress(&cmd, "Verified")
			time.Sleep(run.takes)
			progress.Update(1, 4)
			progress.End(run.err)
			assert.Equal(t, run.want, log.String())
		})
	}
}
