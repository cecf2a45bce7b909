package pgtest

import (
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// Relay is a link to a database that a test can cut.
type Relay struct {
	// URL names the database by way of the relay.
	URL string
	// era is odd while the link is cut. A connection works only in the even era in which it was made.
	era atomic.Int64
}

// NewRelay listens on loopback until the test ends.
func NewRelay(t testing.TB, direct string) *Relay {
	t.Helper()
	address, err := url.Parse(direct)
	require.NoError(t, err)
	server := address.Host
	if address.Port() == "" {
		server = net.JoinHostPort(address.Hostname(), "5432")
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	address.Host = listener.Addr().String()
	r := &Relay{URL: address.String()}

	var open []net.Conn
	var accepting, copying sync.WaitGroup
	accepting.Go(func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			open = append(open, near)
			era := r.era.Load()
			if era%2 == 1 {
				continue
			}
			far, err := net.Dial("tcp", server)
			if err != nil {
				_ = near.Close()
				continue
			}
			open = append(open, far)
			copying.Go(func() { r.carry(near, far, era) })
			copying.Go(func() { r.carry(far, near, era) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		accepting.Wait()
		for _, conn := range open {
			_ = conn.Close()
		}
		copying.Wait()
	})
	return r
}

func (r *Relay) carry(from, to net.Conn, era int64) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if r.era.Load() != era {
			return
		}
		if _, failed := to.Write(buffer[:n]); err != nil || failed != nil {
			_ = to.Close()
			return
		}
	}
}

// Cut silences every connection for good, as a network does: neither end is told.
func (r *Relay) Cut() { r.era.Or(1) }

// Mend lets new connections through.
func (r *Relay) Mend() {
	r.Cut()
	r.era.Add(1)
}
