// Package share divides what a node has among its clients, so that one cannot take the service from another.
package share

import (
	"container/list"
	"context"
	"runtime"
	"sync"

	"github.com/consentgate/consentgate/internal/plain/processors"
)

// Gate bounds the calls in flight, and has clients take turns while the processors are the limit.
// It is safe for concurrent use, and a nil Gate admits all.
type Gate struct {
	limit, processors int
	busy              func() bool

	mu sync.Mutex
	// total is the calls in flight, and waiting the calls and refusals in the clients' queues.
	total, waiting int
	dealing        bool
	// clients holds those with a call at the gate or past it.
	clients map[string]*client
}

type client struct {
	// Of the calls that are present, those in flight were admitted, and of those the running ones have had their turn.
	present, inFlight, running int
	calls, refusals            list.List
}

// NewGate returns nil for a limit of zero.
func NewGate(limit int) *Gate {
	if limit == 0 {
		return nil
	}
	return &Gate{limit: limit, processors: runtime.GOMAXPROCS(0), busy: processors.Busy, clients: map[string]*client{}}
}

// Pass runs a client's call, or reports that it was shed. While the gate is full, only a client with less than an even
// share gets in, so the heaviest gives way as its calls end. Until they have, there can be up to twice the limit.
func (g *Gate) Pass(ctx context.Context, name string, call func()) (passed bool) {
	if g == nil {
		call()
		return true
	}
	passed, crowded := g.enter(ctx, name)
	if !passed {
		return false
	}
	defer g.leave(name)
	if crowded {
		onOwnStack(call)
	} else {
		call()
	}
	return true
}

func (g *Gate) enter(ctx context.Context, name string) (passed, crowded bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.clients[name]
	if c == nil {
		c = new(client)
		g.clients[name] = c
	}
	c.present++
	if g.total >= g.limit && (c.inFlight > 0 && c.inFlight >= g.limit/len(g.clients) || g.total >= 2*g.limit) {
		if g.waiting < mostWaiting && g.mustWait() {
			g.await(ctx, &c.refusals)
		}
		g.depart(name, c)
		return false, true
	}
	g.total, c.inFlight = g.total+1, c.inFlight+1
	if c.running < fewEach*g.processors || g.total+g.waiting <= crowdEach*g.processors && c.calls.Len() == 0 || !g.mustWait() {
		c.running++
		return true, g.waiting > 0
	}
	if g.await(ctx, &c.calls) {
		return true, true
	}
	g.total, c.inFlight = g.total-1, c.inFlight-1
	g.depart(name, c)
	return false, true
}

func (g *Gate) mustWait() bool { return g.waiting > 0 || g.busy() }

func (g *Gate) leave(name string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.clients[name]
	g.total, c.inFlight, c.running = g.total-1, c.inFlight-1, c.running-1
	g.giveTurn(c, c.running < fewEach*g.processors)
	g.depart(name, c)
}

func (g *Gate) depart(name string, c *client) {
	if c.present--; c.present == 0 {
		delete(g.clients, name)
	}
}
