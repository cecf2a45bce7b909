package sqlite

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/internal/sqlstore"
)

// unscrubbed is a ticket that is in the store from before an erasure until after its scrub, so that a crash only delays that.
const unscrubbed = "erased, and not scrubbed"

// pausable is an engine whose writes can be made to wait, without a deadline, for work that no transaction may surround.
type pausable struct {
	*engine
	pause sync.RWMutex
}

func (p *pausable) Write(ctx context.Context, effort sqlstore.Effort, write func(sqlstore.Tx) error) error {
	p.pause.RLock()
	defer p.pause.RUnlock()
	return p.engine.Write(ctx, effort, write)
}

func (p *pausable) WriteUrgently(ctx context.Context, effort sqlstore.Effort, write func(sqlstore.Tx) error) error {
	return p.Write(ctx, effort, write)
}

// Erase is Commit that also takes the ids out of the history. They stay in the file's free space until Scrub.
func (s *Store) Erase(ctx context.Context, commit consent.Commit) error {
	s.erasing.Lock()
	defer s.erasing.Unlock()
	if err := s.PutTicket(ctx, unscrubbed, nil, time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)); err != nil {
		return err
	}
	s.cache.beginWrite(commit.Versions)
	defer s.cache.endWrite(commit.Versions)
	return s.shared.Erase(ctx, commit)
}

// Scrub writes the file anew and empties its log, if anything was erased since it last did. Reads go on meanwhile.
func (s *Store) Scrub(ctx context.Context) error {
	s.erasing.Lock()
	defer s.erasing.Unlock()
	if _, err := s.Ticket(ctx, unscrubbed, time.Time{}); errors.Is(err, consent.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	if err := s.engine.rewrite(); err != nil {
		return fmt.Errorf("overwriting what was erased: %w", err)
	}
	_, err := s.TakeTicket(ctx, unscrubbed, time.Time{})
	return err
}

// rewrite cannot be left to secure_delete, which misses what was freed before it was set and the copies that moving a row leaves.
func (p *pausable) rewrite() (err error) {
	p.pause.Lock()
	defer p.pause.Unlock()
	// The new copy is as large as the store.
	for _, statement := range []string{`PRAGMA temp_store = FILE`, `VACUUM`, `PRAGMA temp_store = MEMORY`} {
		_, failed := p.writer.Exec(statement)
		err = errors.Join(err, failed)
	}
	if err != nil {
		return err
	}
	rows, err := p.writer.Query(`PRAGMA wal_checkpoint(TRUNCATE)`)
	if err != nil {
		return err
	}
	defer rows.Close()
	busy, pages, moved := 1, 0, 0
	if rows.Next() {
		err = rows.Scan(&busy, &pages, &moved)
	}
	if err = errors.Join(err, rows.Err()); err == nil && busy != 0 {
		return errors.New("another program, such as a backup, is reading the file")
	}
	return err
}
