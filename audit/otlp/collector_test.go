package otlp

import (
	"compress/gzip"
	"context"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// verdict is a collector's answer, in the terms of HTTP. The zero value takes everything.
type verdict struct {
	status   int
	wait     time.Duration
	rejected int64
}

var grpcCodes = map[int]codes.Code{
	400: codes.InvalidArgument, 401: codes.Unauthenticated, 404: codes.Unimplemented, 413: codes.ResourceExhausted,
	429: codes.ResourceExhausted, 500: codes.Internal, 503: codes.Unavailable,
}

// collector speaks all three protocols over TLS, and wants a key.
type collector struct {
	ptraceotlp.UnimplementedGRPCServer
	config Config

	mu    sync.Mutex
	judge func(consents []string) verdict
	// consents are those of the spans taken, and checkpoints counts the spans that name none.
	consents    []string
	checkpoints int
}

func newCollector(t *testing.T, protocol string) *collector {
	c := new(collector)
	var handler http.Handler = c
	if protocol == protocolGRPC {
		server := grpc.NewServer(grpc.MaxRecvMsgSize(400 << 10))
		ptraceotlp.RegisterGRPCServer(server, c)
		handler = server
	}
	server := httptest.NewUnstartedServer(handler)
	server.EnableHTTP2 = true
	server.StartTLS()
	t.Cleanup(server.Close)
	c.config = Config{Endpoint: server.URL, Protocol: protocol, Headers: map[string]string{"Key": "right"}}
	c.config.CAFile = filepath.Join(t.TempDir(), "ca.pem")
	require.NoError(t, os.WriteFile(c.config.CAFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	return c
}

func (c *collector) answer(judge func(consents []string) verdict) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.judge = judge
}

func (c *collector) taken() (consents []string, checkpoints int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.consents, c.checkpoints
}

func (c *collector) receive(key string, request ptraceotlp.ExportRequest) (verdict, ptraceotlp.ExportResponse) {
	var consents []string
	for _, resource := range request.Traces().ResourceSpans().All() {
		for _, span := range resource.ScopeSpans().At(0).Spans().All() {
			if id, ok := span.Attributes().Get("consentgate.consent.id"); ok {
				consents = append(consents, id.Str())
			}
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	var v verdict
	if key != "right" {
		v.status = http.StatusUnauthorized
	} else if c.judge != nil {
		v = c.judge(consents)
	}
	if v.status == 0 {
		// A partial success leaves out the last ones.
		c.consents = append(c.consents, consents[:max(len(consents)-int(v.rejected), 0)]...)
		c.checkpoints += request.Traces().SpanCount() - len(consents)
	}
	response := ptraceotlp.NewExportResponse()
	response.PartialSuccess().SetRejectedSpans(v.rejected)
	return v, response
}

func (c *collector) Export(ctx context.Context, request ptraceotlp.ExportRequest) (ptraceotlp.ExportResponse, error) {
	v, response := c.receive(metadata.ValueFromIncomingContext(ctx, "key")[0], request)
	answer := status.New(grpcCodes[v.status], "as the test wished")
	if v.status == http.StatusRequestEntityTooLarge {
		answer = status.New(codes.ResourceExhausted, "grpc: received message larger than max (5 vs. 4)")
	}
	if v.wait > 0 {
		answer = must(answer.WithDetails(&errdetails.RetryInfo{RetryDelay: durationpb.New(v.wait)}))
	}
	return response, answer.Err()
}

func (c *collector) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var reader io.Reader = r.Body
	if r.Header.Get("Content-Encoding") == "gzip" {
		reader = must(gzip.NewReader(reader))
	}
	request, kind := ptraceotlp.NewExportRequest(), r.Header.Get("Content-Type")
	unmarshal, marshal := request.UnmarshalProto, ptraceotlp.ExportResponse.MarshalProto
	if kind == typeJSON {
		unmarshal, marshal = request.UnmarshalJSON, ptraceotlp.ExportResponse.MarshalJSON
	}
	if body, err := io.ReadAll(reader); err != nil || unmarshal(body) != nil || r.URL.Path != "/v1/traces" {
		w.WriteHeader(http.StatusTeapot)
		return
	}
	v, response := c.receive(r.Header.Get("Key"), request)
	w.Header().Set("Content-Type", kind)
	if v.status != 0 {
		w.Header().Set("Retry-After", fmt.Sprint(v.wait.Seconds()))
		w.WriteHeader(v.status)
		return
	}
	_, _ = w.Write(must(marshal(response)))
}
