// Package share divides what a node has among its clients, so that one cannot take the service from another.
package share

import "sync"

// Gate bounds the calls in flight. It is safe for concurrent use, and a nil Gate admits all.
type Gate struct {
	limit int

	mu       sync.Mutex
	total    int
	inFlight map[string]int
	shed     map[string]int
}

// NewGate returns nil for a limit of zero.
func NewGate(limit int) *Gate {
	if limit == 0 {
		return nil
	}
	return &Gate{limit: limit, inFlight: map[string]int{}, shed: map[string]int{}}
}

// Enter reports whether a client's call may go on. If so, Leave must follow. While the gate is full, only a client with less than
// an even share gets in, so the heaviest gives way as its calls end. Until they have, there can be up to twice the limit.
func (g *Gate) Enter(client string) bool {
	if g == nil {
		return true
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	own := g.inFlight[client]
	if g.total >= g.limit && (own > 0 && own >= g.limit/len(g.inFlight) || g.total >= 2*g.limit) {
		g.shed[client]++
		return false
	}
	g.total, g.inFlight[client] = g.total+1, own+1
	return true
}

// Leave ends a call that entered.
func (g *Gate) Leave(client string) {
	if g == nil {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.total--
	if g.inFlight[client]--; g.inFlight[client] == 0 {
		delete(g.inFlight, client)
	}
}

// Report hands over how many calls each client has had shed. They are counted again if record fails.
func (g *Gate) Report(record func(shed map[string]int) error) error {
	if g == nil {
		return nil
	}
	g.mu.Lock()
	shed := g.shed
	g.shed = map[string]int{}
	g.mu.Unlock()
	if len(shed) == 0 {
		return nil
	}
	err := record(shed)
	if err != nil {
		g.mu.Lock()
		defer g.mu.Unlock()
		for client, count := range shed {
			g.shed[client] += count
		}
	}
	return err
}
