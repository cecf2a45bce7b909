package console

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/consentgate/consentgate/audit"
)

// A verification reads the whole trail, so it runs beside the pages and is rationed.
const (
	// verifyRest is the least time between two runs.
	verifyRest = time.Minute
	// restFactor makes the rest that many times as long as the run, on a large trail.
	restFactor = 20
	// abandonAfter ends a run when nobody has opened a page for that long.
	abandonAfter = 15 * time.Minute
)

// verifier verifies the trail in the background, while the console is in use.
type verifier struct {
	logger  *slog.Logger
	running sync.WaitGroup

	mu      sync.Mutex
	state   verification
	due     time.Time
	stopped bool
	// abandon and cancel belong to the run in progress.
	abandon *time.Timer
	cancel  context.CancelFunc
}

// verification is what is known so far.
type verification struct {
	// result is that of the last run to finish, which began at the given time.
	result *audit.Verification
	at     time.Time
	// failed says that a later run could not finish.
	failed      bool
	done, total int64
}

// wanted notes that the console is in use, and starts a run if one is due. It does not wait.
func (v *verifier) wanted(trail *audit.Trail) {
	v.mu.Lock()
	defer v.mu.Unlock()
	switch {
	case v.cancel != nil:
		v.abandon.Reset(abandonAfter)
	case !v.stopped && !time.Now().Before(v.due):
		ctx, cancel := context.WithCancel(context.Background())
		v.cancel, v.abandon = cancel, time.AfterFunc(abandonAfter, cancel)
		v.running.Go(func() { v.run(ctx, trail) })
	}
}

func (v *verifier) run(ctx context.Context, trail *audit.Trail) {
	began := time.Now()
	result, err := trail.Verify(ctx, audit.VerifyOptions{Progress: func(done, total int64) {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.state.done, v.state.total = done, total
	}})

	v.mu.Lock()
	defer v.mu.Unlock()
	switch {
	case err == nil:
		v.state, v.due = verification{result: result, at: began}, time.Now().Add(max(verifyRest, restFactor*time.Since(began)))
		if fault := firstFault(result); fault != "" {
			v.logger.Error("the audit trail does not verify", "fault", fault)
		}
	case ctx.Err() == nil:
		v.state.failed, v.due = true, time.Now().Add(restFactor*time.Since(began))
		v.logger.Warn("the console could not finish verifying the trail", "error", err)
	}
	v.abandon.Stop()
	v.cancel()
	v.cancel, v.state.done, v.state.total = nil, 0, 0
}

func (v *verifier) latest() verification {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.state
}

// stop returns once no run reads the trail.
func (v *verifier) stop() {
	v.mu.Lock()
	if v.stopped = true; v.cancel != nil {
		v.cancel()
	}
	v.mu.Unlock()
	v.running.Wait()
}

func firstFault(result *audit.Verification) string {
	for _, node := range result.Nodes {
		if node.Fault != nil {
			return "On node " + node.Name + ": " + node.Fault.Error()
		}
	}
	return ""
}
