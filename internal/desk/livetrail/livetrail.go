// Package livetrail opens the trail that a running node's pages read.
package livetrail

import (
	"context"
	"sync"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/postgres"
)

// Source is a node's journal, or with a PostgresURL the trails of all nodes. It connects when first used.
type Source struct {
	Journal     *audit.Journal
	PostgresURL string

	mu    sync.Mutex
	trail *audit.Trail
	// users counts the readers, the last of which closes the trail of a closed source.
	users  int
	closed bool
}

// Enter returns the trail, which stays open until Leave.
func (s *Source) Enter(ctx context.Context) (trail *audit.Trail, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.trail != nil:
	case s.PostgresURL == "":
		s.trail = s.Journal.Trail()
	default:
		if s.trail, err = postgres.Open(ctx, s.PostgresURL); err != nil {
			return nil, err
		}
	}
	s.users++
	return s.trail, nil
}

// Leave follows an Enter that succeeded.
func (s *Source) Leave() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.users--
	s.closeIfUnused()
}

// Close lets readers finish.
func (s *Source) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.closeIfUnused()
}

func (s *Source) closeIfUnused() {
	if s.closed && s.users == 0 && s.trail != nil {
		_ = s.trail.Close() // It was only read.
		s.trail = nil
	}
}
