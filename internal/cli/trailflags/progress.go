package trailflags

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// Progress shows on standard error how far a long run has come. A short one shows nothing.
type Progress struct {
	out      io.Writer
	verb     string
	terminal bool
	// shown is whether a line stands on the terminal, and logged whether one went anywhere else.
	shown, logged bool
	due           time.Time
}

// NewProgress starts the clock. The verb, such as "Verified", begins each line.
func NewProgress(cmd *cobra.Command, verb string) *Progress {
	return &Progress{out: cmd.ErrOrStderr(), verb: verb, terminal: IsTerminal(cmd.ErrOrStderr()), due: time.Now().Add(time.Second)}
}

// IsTerminal reports whether a person is watching w.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Update suits Filter.Progress and VerifyOptions.Progress.
func (p *Progress) Update(done, total int64) {
	if total == 0 || time.Now().Before(p.due) {
		return
	}
	line := fmt.Sprintf("%s %s of %s records (%d%%)", p.verb, humanize.Comma(done), humanize.Comma(total), done*100/total)
	if p.terminal {
		fmt.Fprint(p.out, "\r\x1b[K", line)
		p.shown, p.due = true, time.Now().Add(200*time.Millisecond)
		return
	}
	fmt.Fprintln(p.out, line)
	p.logged, p.due = true, time.Now().Add(5*time.Second)
}

// Clear takes the line off a terminal, before other output.
func (p *Progress) Clear() {
	if p.shown {
		fmt.Fprint(p.out, "\r\x1b[K")
		p.shown = false
	}
}

// End is told how the run ended. A log's last line would otherwise read as if only a part was done.
func (p *Progress) End(err error) {
	if p.Clear(); p.logged && err == nil {
		fmt.Fprintln(p.out, "Done.")
	}
}
