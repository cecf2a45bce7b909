package e2e

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

const (
	// slowReceiveBuffer is what the slow client asks for. Linux doubles it.
	slowReceiveBuffer = 32 << 10
	// slowWindow is all that the slow client can hold: its socket, and the buffers of its TLS and HTTP.
	slowWindow     = 2*slowReceiveBuffer + 32<<10
	mayFollowAStop = 256_000
)

// slowConn stalls until it is resumed, as a client on a bad line would.
type slowConn struct {
	net.Conn
	resumed <-chan struct{}
	read    *int
}

func (c slowConn) Read(p []byte) (int, error) {
	// The handshake and the answer's header get through.
	if *c.read > 32<<10 {
		<-c.resumed
	}
	n, err := c.Conn.Read(p[:min(len(p), 4096)])
	*c.read += n
	return n, err
}

// slowClient stops reading early in its answer, and goes on when resumed is closed.
func slowClient(roots *x509.CertPool, http2 bool, resumed <-chan struct{}) *http.Client {
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		slow := slowConn{Conn: conn, resumed: resumed, read: new(int)}
		return slow, conn.(*net.TCPConn).SetReadBuffer(slowReceiveBuffer)
	}
	return &http.Client{Timeout: tk.Patience, Transport: &http.Transport{
		DialContext: dial, DisableCompression: true, ForceAttemptHTTP2: http2,
		TLSClientConfig: &tls.Config{RootCAs: roots},
	}}
}

// loopbackCertificate writes a certificate and its key, and returns the tls directive and whom a client must trust.
func loopbackCertificate(t *testing.T, g *tk.Gateway) (directive string, roots *x509.CertPool) {
	lender := httptest.NewTLSServer(http.NotFoundHandler())
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	write := func(name, kind string, der []byte) string {
		return g.WriteFile(name, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	roots = x509.NewCertPool()
	roots.AddCert(lender.Certificate())
	certificate := write("loopback.crt", "CERTIFICATE", lender.Certificate().Raw)
	return "tls " + certificate + " " + write("loopback.key", "PRIVATE KEY", key), roots
}

// requireStillConnected shows that ending one HTTP/2 stream has left the other calls on its connection alone.
func requireStillConnected(t *testing.T, client *http.Client, url string) {
	time.Sleep(time.Second)
	reused := false
	trace := &httptrace.ClientTrace{GotConn: func(info httptrace.GotConnInfo) { reused = info.Reused }}
	request, err := http.NewRequestWithContext(httptrace.WithClientTrace(t.Context(), trace), http.MethodGet, url, nil)
	require.NoError(t, err)
	response, err := client.Do(request)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.True(t, reused)
}

func TestPromise3LittleFollowsARevocationToASlowClient(t *testing.T) {
	t.Parallel()
	g := tk.New(t, tk.Options{})
	secure, onlyHTTP1 := tk.Address(t), tk.Address(t)
	tlsDirective, roots := loopbackCertificate(t, g)
	guard := "consentgate\nreverse_proxy " + g.Upstream.URL
	// Caddy wraps the connections of a server that has only one protocol.
	g.Global = fmt.Sprintf("servers %s {\nprotocols h1\n}", onlyHTTP1)
	g.Sites = fmt.Sprintf("https://%s {\n%s\n%s\n}\nhttp://%s {\n%[3]s\n}", secure, tlsDirective, guard, onlyHTTP1)
	g.Start()
	acme, terms := g.Login(tk.Acme, tk.Alice), tk.Terms("ReadAccountsBasic", "ReadBalances", "ReadStatementsDetail")

	// The system could take either answer whole.
	const balance = `{"AccountId":"a1","CreditDebitIndicator":"Credit","Type":"InterimAvailable"}`
	large := `{"Data":{"Balance":[` + strings.Repeat(balance+",", 15_000) + balance + `]}}`
	g.Upstream.Serve(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path == fileOfA1:
			_, _ = io.WriteString(w, strings.Repeat("statement ", 120_000))
		case strings.HasSuffix(r.URL.Path, "/balances"):
			mockAnswer(200, large)(w, r)
		default:
			mockAnswer(200, statementOne)(w, r)
		}
	})

	for name, line := range map[string]struct {
		url   string
		major int
	}{
		"HTTP/1.1":         {g.URL, 1},
		"HTTP/1.1 wrapped": {"http://" + onlyHTTP1, 1},
		"TLS":              {"https://" + secure, 1},
		"HTTP/2":           {"https://" + secure, 2},
	} {
		for kind, path := range map[string]string{"file": fileOfA1, "JSON": tk.V31 + "/balances"} {
			t.Run(name+" "+kind, func(t *testing.T) {
				id, resumed := acme.Consent(terms, "a1"), make(chan struct{})
				request, err := http.NewRequest(http.MethodGet, line.url+path, nil)
				require.NoError(t, err)
				request.Header = acme.Header(nil)
				request.Header.Set("ConsentId", id)
				client := slowClient(roots, line.major == 2, resumed)
				response, err := client.Do(request)
				require.NoError(t, err)
				defer response.Body.Close()
				require.Equal(t, []int{http.StatusOK, line.major}, []int{response.StatusCode, response.ProtoMajor})

				revokeAsBank(t, g, id)
				stopped := func() bool { return g.Records(audit.Filter{ConsentID: id, Action: "stop"}) != nil }
				// One client hurries on the moment that the revocation is confirmed, and one stays stalled.
				for deadline := time.Now().Add(10 * time.Second); kind == "file" && !stopped(); {
					if time.Now().After(deadline) {
						t.Error("the download did not stop while its client was stalled")
						break
					}
					time.Sleep(20 * time.Millisecond)
				}
				close(resumed)
				received, err := io.Copy(io.Discard, response.Body)
				t.Logf("%d bytes arrived in all", received)
				require.Less(t, received, int64(slowWindow+mayFollowAStop))
				require.True(t, err != nil && !errors.Is(err, context.DeadlineExceeded), "it must break off: %v", err)
				tk.Eventually(t, "the record of the stop", stopped)
				if line.major == 2 && kind == "JSON" {
					requireStillConnected(t, client, line.url)
				}
			})
		}
	}
}
