package share

import (
	"container/list"
	"context"
	"time"
)

// Go runs what is ready in order of arrival. So if a thousand calls of one client were let loose at once, another
// client's would queue behind them at every step. They wait here instead, where they cost no processor time and little
// memory. A refusal waits too, since a client that calls again at once would fill the processors with refusals.
const (
	// Up to crowdEach calls in flight for each processor, none waits. Past that, a client may still run fewEach for each.
	crowdEach, fewEach = 48, 6
	// At each tick on which the processors have room, every one gets turnsEach more calls and as many refusals.
	tick      = time.Millisecond
	turnsEach = 2
	// After longestTurn, whatever still waits is refused.
	longestTurn = 3 * time.Second
	// Past mostWaiting, refusals are sent at once, or they would fill the memory.
	mostWaiting = 4096
)

// await joins a queue, and reports whether the turn came. The caller holds g.mu, which is let go meanwhile.
func (g *Gate) await(ctx context.Context, queue *list.List) bool {
	turn := make(chan struct{})
	place := queue.PushBack(turn)
	if g.waiting++; !g.dealing {
		g.dealing = true
		go g.deal()
	}
	g.mu.Unlock()
	timer := time.NewTimer(longestTurn)
	select {
	case <-turn:
	case <-timer.C:
	case <-ctx.Done():
	}
	timer.Stop()
	g.mu.Lock()
	select {
	case <-turn:
		return true
	default:
		queue.Remove(place)
		g.waiting--
		return false
	}
}

// wake gives the first in a queue its turn, and reports whether there was one.
func (g *Gate) wake(queue *list.List) bool {
	if queue.Len() == 0 {
		return false
	}
	turn, _ := queue.Remove(queue.Front()).(chan struct{})
	close(turn)
	g.waiting--
	return true
}

// giveTurn lets one of the client's calls run, if more may, and sends one of its refusals. It reports whether it did either.
func (g *Gate) giveTurn(c *client, more bool) bool {
	started := more && g.wake(&c.calls)
	if started {
		c.running++
	}
	return g.wake(&c.refusals) || started
}

// deal shares what the processors have to spare evenly among the clients, for as long as any call waits.
func (g *Gate) deal() {
	for more := true; more; {
		time.Sleep(tick)
		busy := g.busy()
		g.mu.Lock()
		for left, before := turnsEach*g.processors, 0; !busy && left > 0 && left != before; {
			before = left
			// The order of a map differs each time, so no client is always last.
			for _, c := range g.clients {
				if left > 0 && g.giveTurn(c, true) {
					left--
				}
			}
		}
		g.dealing = g.waiting > 0
		more = g.dealing
		g.mu.Unlock()
	}
}

// onOwnStack keeps each of a crowd's connections from growing the stack that a call needs, which is 64 KB that it would not give back.
func onOwnStack(call func()) {
	ended := make(chan any)
	go func() {
		defer func() { ended <- recover() }()
		call()
	}()
	// A download is broken off by a panic, which the server must see.
	if cause := <-ended; cause != nil {
		panic(cause)
	}
}
