package share

import (
	"context"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// crowd is a gate for one processor, whose calls run until the test ends them.
type crowd struct {
	*Gate
	isBusy atomic.Bool
	calls  map[string]*calls
}

type calls struct {
	running, refused atomic.Int32
	end              chan struct{}
}

func inCrowd(t *testing.T, limit int, test func(*testing.T, *crowd)) {
	synctest.Test(t, func(t *testing.T) {
		c := &crowd{Gate: NewGate(limit), calls: map[string]*calls{"heavy": {end: make(chan struct{})}, "light": {end: make(chan struct{})}}}
		c.processors, c.busy = 1, c.isBusy.Load
		test(t, c)
		for _, own := range c.calls {
			close(own.end)
		}
		time.Sleep(2 * longestTurn)
		c.mu.Lock()
		defer c.mu.Unlock()
		assert.Empty(t, c.clients)
		assert.Zero(t, c.total)
		assert.Zero(t, c.waiting)
		assert.False(t, c.dealing)
	})
}

func (c *crowd) send(ctx context.Context, name string, count int) {
	own := c.calls[name]
	for range count {
		go func() {
			if !c.Pass(ctx, name, func() { own.running.Add(1); <-own.end; own.running.Add(-1) }) {
				own.refused.Add(1)
			}
		}()
		synctest.Wait()
	}
}

// state is how many of a client's calls are running, and how many have been refused.
func (c *crowd) state(name string) [2]int {
	synctest.Wait()
	return [2]int{int(c.calls[name].running.Load()), int(c.calls[name].refused.Load())}
}

func TestNobodyWaitsWhileTheProcessorsHaveRoom(t *testing.T) {
	inCrowd(t, 500, func(t *testing.T, c *crowd) {
		c.send(t.Context(), "heavy", 600)
		c.send(t.Context(), "light", 260)
		assert.Equal(t, [2]int{500, 100}, c.state("heavy"))
		assert.Equal(t, [2]int{250, 10}, c.state("light"), "an even share")
	})
}

func TestManyLightClientsStopAtTwiceTheLimit(t *testing.T) {
	inCrowd(t, 2, func(t *testing.T, c *crowd) {
		var states [][2]int
		for _, name := range []string{"a", "b", "c", "d", "e"} {
			c.calls[name] = &calls{end: make(chan struct{})}
			c.send(t.Context(), name, 1)
			states = append(states, c.state(name))
		}
		assert.Equal(t, [][2]int{{1, 0}, {1, 0}, {1, 0}, {1, 0}, {0, 1}}, states)
	})
}

func TestAHeavyClientWaitsForBusyProcessorsAndALightOneDoesNot(t *testing.T) {
	inCrowd(t, 200, func(t *testing.T, c *crowd) {
		c.isBusy.Store(true)
		c.send(t.Context(), "heavy", 300)
		time.Sleep(100 * tick)
		assert.Equal(t, [2]int{crowdEach, 0}, c.state("heavy"))
		c.send(t.Context(), "light", fewEach)
		assert.Equal(t, [2]int{fewEach, 0}, c.state("light"))

		// However busy the processors stay, a client keeps a few calls going, and gets a refusal for each that ends.
		for range crowdEach + 10 {
			c.calls["heavy"].end <- struct{}{}
			synctest.Wait()
		}
		assert.Equal(t, [2]int{fewEach, crowdEach + 10}, c.state("heavy"))

		// Spare time is shared evenly, although the heavy client has waited longer.
		c.send(t.Context(), "light", 50)
		time.Sleep(tick / 2)
		c.isBusy.Store(false)
		time.Sleep(10 * tick)
		assert.Equal(t, [2]int{fewEach + 10, 0}, c.state("light"))
		assert.Equal(t, fewEach+10, c.state("heavy")[0])
	})
}

func TestAWaitEndsWithTheCallerOrInTime(t *testing.T) {
	inCrowd(t, 100, func(t *testing.T, c *crowd) {
		c.isBusy.Store(true)
		c.send(t.Context(), "heavy", 80)
		ctx, hangUp := context.WithCancel(t.Context())
		c.send(ctx, "heavy", 30)
		hangUp()
		assert.Equal(t, [2]int{crowdEach, 30}, c.state("heavy"), "to hang up is no way past the queue")
		time.Sleep(longestTurn)
		assert.Equal(t, [2]int{crowdEach, 110 - crowdEach}, c.state("heavy"))
	})
}

func TestOnlySoManyRefusalsWait(t *testing.T) {
	inCrowd(t, 1, func(t *testing.T, c *crowd) {
		c.isBusy.Store(true)
		c.send(t.Context(), "heavy", 1+mostWaiting+7)
		assert.Equal(t, [2]int{1, 7}, c.state("heavy"))
	})
}

func TestAPanicInACrowdReachesTheServer(t *testing.T) {
	inCrowd(t, 100, func(t *testing.T, c *crowd) {
		c.isBusy.Store(true)
		c.send(t.Context(), "heavy", 60)
		assert.PanicsWithValue(t, http.ErrAbortHandler, func() { c.Pass(t.Context(), "light", func() { panic(http.ErrAbortHandler) }) })
	})
}

func TestEveryCallRunsOrIsRefused(t *testing.T) {
	inCrowd(t, 100, func(t *testing.T, c *crowd) {
		dice := rand.New(rand.NewPCG(1, 0))
		var ran, refused atomic.Int32
		var all sync.WaitGroup
		for range 5000 {
			name, takes := []string{"a", "a", "a", "b", "c"}[dice.IntN(5)], time.Duration(dice.IntN(200))*tick
			ctx, cancel := context.WithTimeout(t.Context(), time.Duration(dice.IntN(50))*tick)
			all.Go(func() {
				defer cancel()
				if !c.Pass(ctx, name, func() { ran.Add(1); time.Sleep(takes) }) {
					refused.Add(1)
				}
			})
			c.isBusy.Store(dice.IntN(4) > 0)
			time.Sleep(time.Duration(dice.IntN(2)) * tick / 2)
		}
		all.Wait()
		assert.EqualValues(t, 5000, ran.Load()+refused.Load())
		assert.Positive(t, min(ran.Load(), refused.Load()))
	})
}
