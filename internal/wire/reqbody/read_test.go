package reqbody_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/wire/reqbody"
)

// endless gives spaces for ever, pausing before each read.
type endless struct {
	pause time.Duration
	chunk int
	given int
}

func (e *endless) Read(p []byte) (int, error) {
	time.Sleep(e.pause)
	n := min(len(p), e.chunk)
	for i := range n {
		p[i] = ' '
	}
	e.given += n
	return n, nil
}

func TestABodyThatTricklesIsEnded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		_, refused := reqbody.Read(httptest.NewRequest(http.MethodPost, "/", &endless{pause: time.Second, chunk: 1}))
		require.Equal(t, http.StatusRequestTimeout, refused.Status)
		require.Equal(t, reqbody.MaxTime+time.Second, time.Since(start))
	})
}

func TestNoMoreThanTheLimitIsRead(t *testing.T) {
	body := &endless{chunk: 1 << 16}
	_, refused := reqbody.Read(httptest.NewRequest(http.MethodPost, "/", body))
	require.Equal(t, http.StatusRequestEntityTooLarge, refused.Status)
	require.Equal(t, reqbody.MaxBytes+1, body.given)

	declared := httptest.NewRequest(http.MethodPost, "/", body)
	body.given, declared.ContentLength = 0, reqbody.MaxBytes+1
	_, refused = reqbody.Read(declared)
	require.Equal(t, http.StatusRequestEntityTooLarge, refused.Status)
	require.Zero(t, body.given)
}
