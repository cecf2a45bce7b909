package console

import (
	"context"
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

// verifier verifies and reconciles the trail in the background, while the console is in use.
type verifier struct {
	console *Console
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
	// proofs are those of the last run to verify, and of the last to reconcile. Each began at the given time.
	proofs
	at, reconciledAt time.Time
	// failed says that a later run could not finish, and stale that it could not even verify.
	failed, stale bool
	done, total   int64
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
	found, err := v.console.prove(ctx, trail, func(done, total int64) {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.state.done, v.state.total = done, total
	})
	if err == nil {
		v.mu.Lock()
		v.state.result, v.state.unwitnessed, v.state.at = found.result, found.unwitnessed, began
		v.mu.Unlock()
		if fault := firstFault(found.result); fault != "" {
			v.console.Logger.Error("the audit trail does not verify", "fault", fault)
		} else if found, err = v.console.reconcile(ctx, trail, found); found.reconciled != nil && len(found.reconciled.Faults) > 0 {
			v.console.Logger.Error("releases and consents do not reconcile", "first", found.reconciled.Faults[0].Code)
		}
	}

	v.mu.Lock()
	defer v.mu.Unlock()
	switch {
	case err == nil:
		v.state, v.due = verification{proofs: found, at: began, reconciledAt: began}, time.Now().Add(max(verifyRest, restFactor*time.Since(began)))
	case ctx.Err() == nil:
		v.state.failed, v.state.stale, v.due = true, !v.state.at.Equal(began), time.Now().Add(restFactor*time.Since(began))
		v.console.Logger.Warn("the console could not finish checking the trail", "error", err)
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
