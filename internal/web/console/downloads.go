package console

import (
	"bufio"
	"errors"
	"io"
	"mime"
	"net/http"
	"strings"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/desk/auditview"
)

// stallTimeout frees the turn of a download that nobody is reading.
const stallTimeout = time.Minute

var errUnrecorded = errors.New("the download could not be recorded")

func (v *visit) csv() error {
	s, _, err := v.readSearch()
	if err != nil {
		return err
	}
	f, err := v.filterOf(s)
	if err != nil {
		return badRequest(capital(err.Error()) + ".")
	}
	return v.download("trail-"+v.now.Format("2006-01-02-150405")+".csv", "text/csv; charset=utf-8", func(w io.Writer) error {
		rows := auditview.NewCSV(w, v.Zone)
		if _, err := v.trail.Query(v.ctx, f, rows.Write); err != nil {
			return err
		}
		return rows.Flush()
	})
}

func (v *visit) evidence() error {
	id, err := v.consentID()
	if err != nil {
		return err
	}
	err = v.download(evidenceName(id), "application/jsonl", func(w io.Writer) error {
		_, err := v.trail.Export(v.ctx, id, w)
		return err
	})
	if errors.Is(err, audit.ErrNotFound) {
		v.look.ConsentID = ""
		return notFound("There is no evidence for that consent", "The trail holds no record of it. Its records may be older than the trail is kept for.")
	}
	return err
}

// evidenceName is safe on any disk and in a shell.
func evidenceName(consentID string) string {
	return "evidence-" + strings.Map(func(c rune) rune {
		if c == '-' || c >= '0' && c <= '9' || c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' {
			return c
		}
		return '_'
	}, consentID) + ".jsonl"
}

// download streams a file. An error before its first bytes is returned, for a page to show.
func (v *visit) download(name, mediaType string, write func(io.Writer) error) error {
	file := &attachment{visit: v, header: http.Header{
		"Content-Type": {mediaType}, "Content-Disposition": {mime.FormatMediaType("attachment", map[string]string{"filename": name})},
	}}
	buffered := bufio.NewWriterSize(file, 64<<10)
	err := write(buffered)
	if err == nil {
		err = buffered.Flush()
	}
	switch {
	case errors.Is(err, errUnrecorded):
		return nil
	case err != nil && file.begun:
		if v.ctx.Err() == nil {
			v.Logger.Error("a console download was cut short", "record", v.look.ID, "error", err)
		}
		// Breaking the connection is the only way to keep half a file from looking whole.
		panic(http.ErrAbortHandler)
	}
	return err
}

// attachment records the look before its first byte.
type attachment struct {
	*visit
	header http.Header
	begun  bool
}

func (a *attachment) Write(content []byte) (int, error) {
	if !a.begun {
		if a.begun = true; !a.begin(http.StatusOK, a.header) {
			return 0, errUnrecorded
		}
	}
	control := http.NewResponseController(a.w)
	_ = control.SetWriteDeadline(time.Now().Add(stallTimeout)) // Not every connection has one.
	defer func() { _ = control.SetWriteDeadline(time.Time{}) }()
	return a.w.Write(content)
}
