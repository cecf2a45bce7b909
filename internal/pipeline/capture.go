package pipeline

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"strconv"

	"github.com/dustin/go-humanize"

	"github.com/consentgate/consentgate/internal/pipeline/share"
	"github.com/consentgate/consentgate/internal/plain/textfile"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

var errNoMore = errors.New("consentgate takes no more of this answer")

// capture stands between the upstream and the client. It shares no header map
// with the client and cannot be flushed or hijacked, so nothing passes unchecked:
// not an informational answer, a trailer or an upgrade.
type capture struct {
	ctx    context.Context
	client string
	header http.Header
	// final is the header as it stood when the status came, so without trailers.
	final  http.Header
	status int
	limit  int64
	body   share.Buffer
	// onSuccess, if set, is called for a 200 and may return a writer to stream the body to.
	onSuccess func() (io.Writer, *refusal.Refusal)
	stream    io.Writer
	refused   *refusal.Refusal
}

func (rd *reading) newCapture() *capture {
	return &capture{ctx: rd.Request.Context(), client: rd.Caller.Client, header: http.Header{}, limit: rd.MaxAnswerSize, body: rd.Buffers.Get()}
}

func (c *capture) Header() http.Header { return c.header }

func (c *capture) WriteHeader(status int) {
	if c.status != 0 || status < http.StatusOK {
		return
	}
	c.status, c.final = status, maps.Clone(c.header)
	if status == http.StatusOK && c.onSuccess != nil {
		c.stream, c.refused = c.onSuccess()
		return
	}
	if length, err := strconv.ParseInt(c.final.Get("Content-Length"), 10, 64); err == nil {
		c.makeRoom(length, true)
	}
}

func (c *capture) Write(p []byte) (int, error) {
	c.WriteHeader(http.StatusOK)
	if c.stream != nil {
		return c.stream.Write(p)
	}
	if c.makeRoom(int64(len(c.body.Bytes)+len(p)), false); c.refused != nil {
		return 0, errNoMore
	}
	c.body.Bytes = append(c.body.Bytes, p...)
	return len(p), nil
}

// Flush does nothing, and so keeps the proxy from looking for a way to the client.
func (c *capture) Flush() {}

func (c *capture) makeRoom(size int64, whole bool) {
	switch {
	case c.refused != nil:
	case size > c.limit:
		c.refused = refusal.New(http.StatusBadGateway, refusal.AnswerTooLarge,
			"The upstream's answer is larger than the limit of %s, so it cannot be checked.", humanize.IBytes(uint64(c.limit))) //nolint:gosec // the limit is positive
	case c.body.Grow(c.ctx, c.client, size, whole) != nil:
		c.refused = refusal.Unavailable(refusal.Overloaded, "Too many large answers are being checked.")
	}
}

// isEmpty reports whether the upstream said that there are no records by sending nothing.
func (c *capture) isEmpty() bool {
	return c.status == http.StatusNoContent || c.status == http.StatusOK && len(bytes.TrimSpace(textfile.TrimBOM(c.body.Bytes))) == 0
}
