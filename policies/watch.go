package policies

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync/atomic"
	"time"

	"github.com/consentgate/consentgate/policies/internal/load"
)

// reading is one look at a source.
type reading struct {
	load.Contents
	err error
}

func (r *reading) same(other *reading) bool {
	return other != nil && fmt.Sprint(r.err) == fmt.Sprint(other.err) && (r.err != nil || r.Provenance == other.Provenance && maps.Equal(r.Files, other.Files))
}

// slot keeps one set in force and in step with its source.
type slot struct {
	source                   *load.Source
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
		return set.Digest()
	}
	return ""
}

func (s *slot) read(ctx context.Context) *reading {
	contents, err := s.source.Read(ctx)
	return &reading{contents, err}
}

func (s *slot) judge(ctx context.Context, r *reading) {
	s.judged, s.waiting, s.refused = r, nil, r.err
	if r.err == nil {
		s.waiting, s.refused = s.vet(ctx, r.Contents)
	}
}

// vet builds an overlay and checks it. Only what it returns may go into force.
func (s *slot) vet(ctx context.Context, contents load.Contents) (set *Set, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			set, err = nil, fmt.Errorf("compiling panicked: %v", cause)
		}
	}()
	if set, err = build(contents); err != nil || len(contents.Files) == 0 {
		return set, err
	}
	if failures := set.Check(ctx).Blocking(s.allowOverrides); len(failures) > 0 {
		return nil, errors.Join(append(set.Mistakes(), failures...)...)
	}
	return set, nil
}

// prepare finds out, without side effects, whether start will have a set to put in force.
func (s *slot) prepare() error {
	if s.source.Remote() {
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
	if contents, ok := s.source.Kept(); ok {
		if set, err := s.vet(ctx, contents); err == nil {
			return set, nil
		}
	}
	return nil, fmt.Errorf("policy %s: %w", s.source.Name, s.refused)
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
	return s.activate(observer, set, s.source.Name+" (last good copy)")
}

func (s *slot) watch(ctx context.Context, observer Observer) {
	if s.source.Interval == 0 {
		return
	}
	ticker := time.NewTicker(s.source.Interval)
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
		settled := s.source.Remote() || r.same(previous)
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
				s.log.Error("policy is waiting to be recorded", "source", s.source.Name, "shadow", s.isShadow, "error", err)
			}
		case changed:
			s.reject(observer)
		}
	}
}

// promote puts the waiting set into force.
func (s *slot) promote(observer Observer) error {
	if s.waiting.Digest() != s.digest() || s.waiting.provenance != s.active.Load().provenance {
		if err := s.activate(observer, s.waiting, s.source.Name); err != nil {
			s.stale.Store(true)
			return err
		}
	}
	s.waiting = nil
	s.stale.Store(false)
	if err := s.source.Keep(); err != nil {
		s.log.Error("the policy bundle in force will not survive a restart", "source", s.source.Name, "error", err)
	}
	return nil
}

func (s *slot) activate(observer Observer, set *Set, from string) error {
	activation := Activation{Digest: set.Digest(), Source: from, Shadow: s.isShadow, Archive: set.policy.Archive, Provenance: set.provenance}
	if before := s.active.Load(); before != nil && set.provenance.Author != "" {
		activation.Restated = before.provenance == set.provenance
	}
	if err := observer.Activated(activation); err != nil {
		return fmt.Errorf("recording the policy's activation: %w", err)
	}
	s.active.Store(set)
	s.log.Info("policy in force", "digest", set.Digest(), "source", from, "shadow", s.isShadow)
	if len(set.overrides) > 0 {
		s.log.Warn("the policy in force overrides shipped rules", "digest", set.Digest(), "shadow", s.isShadow, "error", errors.Join(set.overrides...))
	}
	for _, mistake := range set.Mistakes() {
		s.log.Warn("a rule in force has a mistake, and does not do what it says", "digest", set.Digest(), "shadow", s.isShadow, "error", mistake)
	}
	return nil
}

func (s *slot) reject(observer Observer) {
	s.stale.Store(true)
	s.log.Error("policy rejected", "source", s.source.Name, "shadow", s.isShadow, "in_force", s.digest(), "error", s.refused)
	observer.Rejected(Rejection{Source: s.source.Name, Shadow: s.isShadow, Err: s.refused})
}
