package node

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/plain/durable"
)

const (
	markPrefix = "trail "
	markFile   = "mark"
)

// mark is what a node leaves in the store every few seconds. A change reaches the store before
// the trail, so any copy of the store holds every change among the records that its mark covers.
type mark struct {
	Origin string `json:"origin"`
	Signed int64  `json:"signed"`
	// Serial counts the marks of one origin.
	Serial int64     `json:"serial"`
	At     time.Time `json:"at,omitzero"`
	// Incarnation is the store's, as the node found it when it checked the store against its own folder.
	Incarnation string `json:"incarnation,omitempty"`
	// Ended says that a restore has applied all of this trail, or that an operator has given it up.
	Ended bool `json:"ended,omitempty"`
	// Awaited makes this a notice beside the origin's mark: the store has gone back in
	// time, and no node may serve until this trail has ended.
	Awaited bool `json:"awaited,omitempty"`
}

func (m mark) put(ctx context.Context, store consent.Store) error {
	key := markPrefix + m.Origin
	if m.Awaited {
		key += " is awaited"
	}
	text, err := json.Marshal(m)
	if err != nil {
		return err
	}
	return lifecycle.StoreError(store.PutTicket(ctx, key, text, consent.Never))
}

// storeState is what a store says about its own age.
type storeState struct {
	incarnation string
	// marks and awaited are by origin.
	marks, awaited map[string]mark
}

func readState(ctx context.Context, store consent.Store) (storeState, error) {
	state := storeState{marks: map[string]mark{}, awaited: map[string]mark{}}
	// The incarnation is read first, so that a store which is replaced meanwhile is not vouched for.
	var err error
	if state.incarnation, err = store.Incarnation(ctx); err != nil {
		return state, lifecycle.StoreError(err)
	}
	texts, err := store.TicketsUnder(ctx, markPrefix)
	if err != nil {
		return state, lifecycle.StoreError(err)
	}
	for _, text := range texts {
		var m mark
		if err := json.Unmarshal(text, &m); err != nil {
			return state, fmt.Errorf("a node's mark in the store is damaged: %w", err)
		}
		if m.Awaited {
			state.awaited[m.Origin] = m
		} else {
			state.marks[m.Origin] = m
		}
	}
	maps.DeleteFunc(state.awaited, func(origin string, _ mark) bool { return state.marks[origin].Ended })
	return state, nil
}

// vouchedFor reports whether a node has checked this very store, which cannot have been replaced since.
func (s storeState) vouchedFor() bool {
	for _, m := range s.marks {
		if m.Incarnation != "" && m.Incarnation == s.incarnation {
			return true
		}
	}
	return false
}

func (s storeState) awaitedOrigins() []string { return slices.Sorted(maps.Keys(s.awaited)) }

// lastSeen is the data folder's note of the store. With it a node notices an older
// store even if all that the store lacks came through other nodes, or has been pruned.
type lastSeen struct {
	// mark is the newest of the node's own that the store has taken.
	mark
	// Marks are all that the store had then.
	Marks map[string]mark `json:"marks,omitempty"`
	// Shipped says that the trail was being copied to a database.
	Shipped bool `json:"shipped,omitempty"`
}

func readLastSeen(dir string) (seen lastSeen, err error) {
	path := filepath.Join(dir, markFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return seen, nil
	} else if err != nil {
		return seen, err
	}
	if err := json.Unmarshal(text, &seen); err != nil {
		return seen, fmt.Errorf("%s is damaged: delete it, and run `consentgate restore`: %w", path, err)
	}
	return seen, nil
}

func (l lastSeen) keep(dir string) error {
	text, err := json.Marshal(l)
	if err != nil {
		return err
	}
	return durable.WriteFile(filepath.Join(dir, markFile), text, 0o600)
}

func (l lastSeen) isNewerThan(state storeState) bool { return l.Serial > state.marks[l.Origin].Serial }

// activeSince returns the newest mark of each trail that may hold changes which an older store lacks.
// Those are the trails that were in use when the store was saved, or later.
func (l lastSeen) activeSince(older storeState) []mark {
	known := map[string]mark{}
	maps.Copy(known, l.Marks)
	if l.Origin != "" {
		known[l.Origin] = l.mark
	}
	related := len(known) == 0 || len(older.marks) == 0
	var saved time.Time
	for origin, m := range older.marks {
		seen, isKnown := known[origin]
		related = related || isKnown
		if m.Incarnation == older.incarnation {
			continue // It was written since the store was put back.
		}
		if m.Serial >= seen.Serial {
			known[origin] = m
		}
		if m.At.After(saved) {
			saved = m.At
		}
	}
	if !related {
		return nil // A node with a wrong URL must not stop another deployment.
	}
	const clocksDiffer = time.Minute
	return slices.DeleteFunc(slices.Collect(maps.Values(known)), func(m mark) bool {
		return older.marks[m.Origin].Ended || m.At.Before(saved.Add(-clocksDiffer))
	})
}
