package caddymodule

import (
	"context"
	"net"
	"net/http"
	"reflect"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

const (
	// mostUnsent is how much of an answer the system may hold for a client that has no room for it yet.
	// Left alone it takes megabytes, and goes on sending them after a revocation.
	mostUnsent = 64 << 10
	// streamResetWait is how long an HTTP/2 stream has to end before its whole connection is reset.
	streamResetWait = 500 * time.Millisecond
)

// socketKey is where a request's context holds the innermost net.Conn. HTTP/3 has none, and buffers little.
type socketKey struct{}

// watchConnections prepares each connection of the server in which a handler is being provisioned for BreakOff.
func watchConnections(ctx caddy.Context) {
	server, ok := ctx.Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	if !ok {
		return
	}
	server.RegisterConnContext(func(ctx context.Context, conn net.Conn) context.Context {
		if ctx.Value(socketKey{}) != nil {
			return ctx // another guard of this server has seen to it
		}
		socket := innermost(conn)
		if tcp, ok := socket.(*net.TCPConn); ok && limitUnsent(tcp) != nil {
			// This also limits what is on its way, so it slows distant clients.
			_ = tcp.SetWriteBuffer(mostUnsent)
		}
		return context.WithValue(ctx, socketKey{}, socket)
	})
}

// innermost looks under TLS, the PROXY protocol, and Caddy's own wrappers, which only embed the connection.
func innermost(conn net.Conn) net.Conn {
	switch wrapper := conn.(type) {
	case interface{ NetConn() net.Conn }:
		return innermost(wrapper.NetConn())
	case interface{ Raw() net.Conn }:
		return innermost(wrapper.Raw())
	}
	if wrapper := reflect.Indirect(reflect.ValueOf(conn)); wrapper.Kind() == reflect.Struct {
		if embedded := wrapper.FieldByName("Conn"); embedded.IsValid() {
			if inner, ok := embedded.Interface().(net.Conn); ok {
				return innermost(inner)
			}
		}
	}
	return conn
}

func (h *host) BreakOff() {
	// Caddy's wrappers keep deadlines of their own, which only the handler's goroutine may touch.
	w := h.w
	for {
		wrapper, ok := w.(interface{ Unwrap() http.ResponseWriter })
		if !ok {
			break
		}
		w = wrapper.Unwrap()
	}
	_ = http.NewResponseController(w).SetWriteDeadline(time.Unix(1, 0))

	request := h.r.Context()
	socket, ok := request.Value(socketKey{}).(net.Conn)
	if !ok {
		return
	}
	if h.r.ProtoMajor == 1 {
		reset(socket)
		return
	}
	// Other calls share an HTTP/2 connection. The deadline ends this one alone, unless the connection has stalled.
	stalled := time.AfterFunc(streamResetWait, func() { reset(socket) })
	context.AfterFunc(request, func() { stalled.Stop() })
}

// reset discards what the system has not sent yet, and what a handler in front, such as encode, still holds.
func reset(socket net.Conn) {
	if tcp, ok := socket.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = socket.Close()
}
