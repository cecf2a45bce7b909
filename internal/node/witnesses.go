package node

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/consentgate/consentgate/audit/witness"
)

// witnessing is the submitter of the config in force. A reload that leaves the witnesses as they are does not disturb it.
type witnessing struct {
	mu        sync.Mutex
	configs   []witness.Config
	stop      func()
	submitter atomic.Pointer[witness.Submitter]
}

func (n *Node) setWitnesses(configs []witness.Config) error {
	w := &n.witnessing
	w.mu.Lock()
	defer w.mu.Unlock()
	if slices.Equal(configs, w.configs) {
		return nil
	}
	submitter, err := witness.New(configs...)
	if err != nil {
		return err
	}
	if w.stop != nil {
		w.stop()
	}
	w.configs, w.stop = configs, start(func(ctx context.Context) { submitter.Run(ctx, n.Journal, n.logger) })
	w.submitter.Store(submitter)
	return nil
}

// Witnesses returns how each witness answered last.
func (n *Node) Witnesses() []witness.Status {
	if submitter := n.witnessing.submitter.Load(); submitter != nil {
		return submitter.Status()
	}
	return nil
}
