package audit

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/consentgate/consentgate/audit/internal/folder"
)

const (
	cursorExtension = ".json"
	maxCursorName   = 200
	// abandonedAfter is how long a forwarder that has left the configuration still holds back pruning.
	abandonedAfter = 30 * 24 * time.Hour
)

// position is the state that all Cursors of one name share.
type position struct {
	name, path string
	// turn holds a token while no Cursor is reading.
	turn chan struct{}

	mu      sync.Mutex
	place   savedPlace
	users   int
	unsaved bool
}

type savedPlace struct {
	Version int `json:"version"`
	// Next is the first record not yet committed, and Signed the size of the last checkpoint that was.
	Next   int64 `json:"next"`
	Signed int64 `json:"signed"`
	// Used is when the cursor was last known to be open.
	Used time.Time `json:"used"`
}

func (p *position) get() (next, signed int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.place.Next, p.place.Signed
}

func (p *position) advance(next, signed int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if next > p.place.Next || signed > p.place.Signed {
		p.place.Next, p.place.Signed, p.unsaved = max(p.place.Next, next), max(p.place.Signed, signed), true
	}
}

// save writes a changed place, unless it was written less than interval ago.
// An open cursor is also written daily, to show that it is in use.
func (p *position) save(interval time.Duration) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	age := time.Since(p.place.Used).Abs()
	if due := p.unsaved && age >= interval || p.users > 0 && age > 24*time.Hour; !due {
		return nil
	}
	p.place.Version, p.place.Used = folder.Version, time.Now()
	text, err := json.Marshal(p.place)
	if err == nil {
		err = folder.WriteFile(p.path, text)
	}
	if p.unsaved = err != nil; err != nil {
		return fmt.Errorf("saving the cursor %s: %w", p.name, err)
	}
	return nil
}

func (p *position) release() error {
	p.mu.Lock()
	p.users--
	p.mu.Unlock()
	return p.save(0)
}

// cursorSet is every position of a journal.
type cursorSet struct {
	mu        sync.Mutex
	positions map[string]*position
}

func (s *cursorSet) load(f folder.Folder, log *slog.Logger) error {
	s.positions = map[string]*position{}
	entries, err := os.ReadDir(f.Path(folder.CursorsDir))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		escaped, isCursor := strings.CutSuffix(entry.Name(), cursorExtension)
		name, err := url.QueryUnescape(escaped)
		if !isCursor || err != nil {
			continue
		}
		p := s.named(f, name)
		text, err := os.ReadFile(p.path)
		if err != nil {
			return err
		}
		if err := json.Unmarshal(text, &p.place); err != nil || p.place.Next < 0 {
			log.Warn("a cursor is unreadable, so its forwarder starts again from the oldest record", "file", p.path)
			p.place = savedPlace{Used: time.Now()}
		}
		if p.place.Version > folder.Version {
			return fmt.Errorf("%s has format version %d, and this release reads version %d", p.path, p.place.Version, folder.Version)
		}
	}
	return nil
}

// named needs s.mu, unless the journal is still being opened.
func (s *cursorSet) named(f folder.Folder, name string) *position {
	if s.positions[name] == nil {
		p := &position{name: name, path: f.Path(folder.CursorsDir, url.QueryEscape(name)+cursorExtension), turn: make(chan struct{}, 1)}
		p.turn <- struct{}{}
		s.positions[name] = p
	}
	return s.positions[name]
}

func (s *cursorSet) open(f folder.Folder, name string, size int64) (*position, error) {
	if name == "" || len(url.QueryEscape(name)) > maxCursorName {
		return nil, fmt.Errorf("a cursor's name must have 1 to %d characters", maxCursorName)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.named(f, name)
	p.mu.Lock()
	// A place beyond the end belongs to another trail, or to one that was restored.
	if p.users++; p.users == 1 && max(p.place.Next, p.place.Signed) > size {
		p.place.Next, p.place.Signed, p.unsaved = 0, 0, true
	}
	p.mu.Unlock()
	// A full disk must not keep a forwarder from starting. Housekeeping saves the place later.
	_ = p.save(0)
	return p, nil
}

func (s *cursorSet) all() []*position {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.positions))
}

// dropAbandoned forgets the cursors that have been closed for long, or whose file an operator has removed.
func (s *cursorSet) dropAbandoned(now time.Time, log *slog.Logger) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, p := range s.positions {
		p.mu.Lock()
		_, err := os.Stat(p.path)
		if p.users == 0 && (os.IsNotExist(err) || now.Sub(p.place.Used) > abandonedAfter) && folder.Remove(p.path) == nil {
			log.Warn("a forwarder that is no longer configured has been forgotten", "cursor", name, "first_unsent_record", p.place.Next)
			delete(s.positions, name)
		}
		p.mu.Unlock()
	}
}
