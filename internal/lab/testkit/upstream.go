package testkit

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
)

// Upstream is a server behind the gateway that remembers what reached it.
type Upstream struct {
	*httptest.Server

	mu      sync.Mutex
	handler http.Handler
	calls   int
	last    Received
}

// Received is a request as the upstream saw it.
type Received struct {
	Method string
	URI    string
	Header http.Header
	Body   []byte
}

// NewUpstream serves handler until the test ends.
func NewUpstream(t testing.TB, handler http.Handler) *Upstream {
	u := &Upstream{handler: handler}
	u.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(body))
		u.mu.Lock()
		u.calls++
		u.last = Received{Method: r.Method, URI: r.RequestURI, Header: r.Header.Clone(), Body: body}
		handler := u.handler
		u.mu.Unlock()
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(u.Close)
	return u
}

// Serve replaces what the upstream does.
func (u *Upstream) Serve(handler http.HandlerFunc) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.handler = handler
}

// ServeJSON makes the upstream answer everything with 200 and this body.
func (u *Upstream) ServeJSON(body string) {
	u.Serve(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, body)
	})
}

// Calls counts the requests so far.
func (u *Upstream) Calls() int {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.calls
}

// Last is the latest request.
func (u *Upstream) Last() Received {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.last
}
