package policies

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync/atomic"
	"time"
)

// folderInterval is how often a folder is read. Reading the files, unlike waiting
// for events, notices every way of changing them, on every kind of file system.
const folderInterval = 250 * time.Millisecond

// source is where an overlay comes from.
type source interface {
	name() string
	// interval is the time between reads, or 0 if the source never changes.
	interval() time.Duration
	// remote is true if read calls a server. Such a source changes all at once.
	remote() bool
	read(context.Context) (map[string]string, error)
	// keep notes that what read last returned is in force, and kept returns it after a restart.
	keep() error
	kept() (overlay map[string]string, ok bool)
}

// folderSource is a folder, or the shipped set alone if it is empty.
type folderSource string

func (f folderSource) name() string                  { return cmp.Or(string(f), "shipped") }
func (folderSource) remote() bool                    { return false }
func (folderSource) keep() error                     { return nil }
func (folderSource) kept() (map[string]string, bool) { return nil, false }

func (f folderSource) interval() time.Duration {
	if f == "" {
		return 0
	}
	return folderInterval
}

func (f folderSource) read(context.Context) (map[string]string, error) {
	if f == "" {
		return nil, nil
	}
	return readFolder(string(f))
}

// reading is one look at a source.
type reading struct {
	overlay map[string]string
	err     error
}

func (r *reading) same(other *reading) bool {
	if other == nil || (r.err == nil) != (other.err == nil) {
		return false
	}
	if r.err != nil {
		return r.err.Error() == other.err.Error()
	}
	return maps.Equal(r.overlay, other.overlay)
}

// slot keeps one set in force and in step with its source.
type slot struct {
	source                   source
	isShadow, allowOverrides bool
	log                      *slog.Logger

	active atomic.Pointer[Set]
	stale  atomic.Bool

	// judged is the last reading that was vetted. It gave either waiting, until that is in force, or refused.
	judged  *reading
	waiting *Set
	refused error
}

func (s *slot) digest() string {
	if set := s.active.Load(); set != nil {
		return set.digest
	}
	return ""
}

func (s *slot) read(ctx context.Context) *reading {
	overlay, err := s.source.read(ctx)
	return &reading{overlay, err}
}

func (s *slot) judge(ctx context.Context, r *reading) {
	s.judged, s.waiting, s.refused = r, nil, r.err
	if r.err == nil {
		s.waiting, s.refused = vetted(ctx, r.overlay, s.allowOverrides)
	}
}

// prepare finds out, without side effects, whether start will have a set to put in force.
func (s *slot) prepare() error {
	if s.source.remote() {
		return nil
	}
	ctx := context.Background()
	s.judge(ctx, s.read(ctx))
	if s.refused == nil {
		return nil
	}
	_, err := s.fallBack(ctx)
	return err
}

// fallBack returns the set that was in force before a restart, or else why the source was refused.
func (s *slot) fallBack(ctx context.Context) (*Set, error) {
	if overlay, ok := s.source.kept(); ok {
		if set, err := vetted(ctx, overlay, s.allowOverrides); err == nil {
			return set, nil
		}
	}
	return nil, fmt.Errorf("policy %s: %w", s.source.name(), s.refused)
}

func (s *slot) start(ctx context.Context, observer Observer) error {
	if s.judged == nil {
		s.judge(ctx, s.read(ctx))
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if s.refused == nil {
		return s.promote(observer)
	}
	s.reject(observer)
	set, err := s.fallBack(ctx)
	if err != nil {
		return err
	}
	return s.activate(observer, set, s.source.name()+" (last good copy)")
}

func (s *slot) watch(ctx context.Context, observer Observer) {
	if s.source.interval() == 0 {
		return
	}
	ticker := time.NewTicker(s.source.interval())
	defer ticker.Stop()
	previous := s.judged
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		r := s.read(ctx)
		// Files count only once they have stopped changing: an editor saves in several steps, and in between a rule may be missing.
		settled := s.source.remote() || r.same(previous)
		previous = r
		if !settled {
			continue
		}
		changed := !r.same(s.judged)
		if changed {
			s.judge(ctx, r)
		}
		switch {
		case ctx.Err() != nil:
			return
		case s.waiting != nil:
			if err := s.promote(observer); err != nil && changed {
				s.log.Error("policy is waiting to be recorded", "source", s.source.name(), "shadow", s.isShadow, "error", err)
			}
		case changed:
			s.reject(observer)
		}
	}
}

// promote puts the waiting set into force.
func (s *slot) promote(observer Observer) error {
	if s.waiting.digest != s.digest() {
		if err := s.activate(observer, s.waiting, s.source.name()); err != nil {
			s.stale.Store(true)
			return err
		}
	}
	s.waiting = nil
	s.stale.Store(false)
	if err := s.source.keep(); err != nil {
		s.log.Error("the policy bundle in force will not survive a restart", "source", s.source.name(), "error", err)
	}
	return nil
}

func (s *slot) activate(observer Observer, set *Set, from string) error {
	err := observer.Activated(Activation{Digest: set.digest, Source: from, Shadow: s.isShadow, Archive: set.archive})
	if err != nil {
		return fmt.Errorf("recording the policy's activation: %w", err)
	}
	s.active.Store(set)
	s.log.Info("policy in force", "digest", set.digest, "source", from, "shadow", s.isShadow)
	if len(set.overrides) > 0 {
		s.log.Warn("the policy in force overrides shipped rules", "digest", set.digest, "shadow", s.isShadow, "error", errors.Join(set.overrides...))
	}
	return nil
}

func (s *slot) reject(observer Observer) {
	s.stale.Store(true)
	s.log.Error("policy rejected", "source", s.source.name(), "shadow", s.isShadow, "in_force", s.digest(), "error", s.refused)
	observer.Rejected(Rejection{Source: s.source.name(), Shadow: s.isShadow, Err: s.refused})
}
