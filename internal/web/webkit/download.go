package webkit

import (
	"bufio"
	"errors"
	"io"
	"mime"
	"net/http"
	"strings"
	"time"
)

// stallTimeout frees the turn of a download that nobody is reading.
const stallTimeout = time.Minute

var errUnrecorded = errors.New("the download could not be recorded")

// FileName is safe on any disk and in a shell.
func FileName(kind, consentID, extension string) string {
	return kind + "-" + strings.Map(func(c rune) rune {
		if c == '-' || c >= '0' && c <= '9' || c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' {
			return c
		}
		return '_'
	}, consentID) + extension
}

// Download is a file on its way to a browser.
type Download struct {
	To              http.ResponseWriter
	Name, MediaType string
	// Begin records the look and sends the header. If it cannot, it answers and returns false.
	Begin func(status int, header http.Header) bool
	// CutShort hears why a file that had begun did not end.
	CutShort func(error)

	begun bool
}

// Send streams what write writes. An error before its first bytes is returned, for a page to show.
func (d *Download) Send(write func(io.Writer) error) error {
	buffered := bufio.NewWriterSize(d, 64<<10)
	err := write(buffered)
	if err == nil {
		err = buffered.Flush()
	}
	switch {
	case errors.Is(err, errUnrecorded):
		return nil
	case err != nil && d.begun:
		d.CutShort(err)
		// Breaking the connection is the only way to keep half a file from looking whole.
		panic(http.ErrAbortHandler)
	}
	return err
}

func (d *Download) Write(content []byte) (int, error) {
	if !d.begun {
		d.begun = true
		disposition := mime.FormatMediaType("attachment", map[string]string{"filename": d.Name})
		if !d.Begin(http.StatusOK, http.Header{"Content-Type": {d.MediaType}, "Content-Disposition": {disposition}}) {
			return 0, errUnrecorded
		}
	}
	control := http.NewResponseController(d.To)
	_ = control.SetWriteDeadline(time.Now().Add(stallTimeout)) // Not every connection has one.
	defer func() { _ = control.SetWriteDeadline(time.Time{}) }()
	return d.To.Write(content)
}
