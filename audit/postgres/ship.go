package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/internal/folder"
)

const (
	// CursorName is the shipper's name among a journal's cursors.
	CursorName = "postgres"

	pollInterval = 100 * time.Millisecond
	// heartbeat is how often an idle node confirms that its part is current.
	heartbeat  = 5 * time.Second
	maxBackoff = 10 * time.Second
)

// Ship copies the journal's signed records, checkpoints and policy sets to the database as they
// arrive, each exactly once, until ctx ends. It waits out a database that is away, and so returns an
// error only if it cannot start. Two may run at once. Pruning in the journal is followed in the database.
func Ship(ctx context.Context, url string, journal *audit.Journal, logger *slog.Logger) error {
	pool, err := connect(ctx, url, shipConnections)
	if err != nil {
		return err
	}
	defer pool.Close()
	cursor, err := journal.Cursor(CursorName)
	if err != nil {
		return err
	}
	defer cursor.Close()
	logger = cmp.Or(logger, slog.Default())
	s := &shipper{pool: pool, folder: folder.Folder(journal.Dir())}
	var shipped int64
	var confirmed, warned time.Time
	for wait := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(wait):
		}
		if journal.Stats().Signed <= shipped && time.Since(confirmed) < heartbeat {
			wait = pollInterval
			continue
		}
		size, err := s.catchUp(ctx, func(size int64) { _ = cursor.Commit(audit.Batch{First: size}) }) // a later commit makes up for it
		if err != nil && ctx.Err() == nil {
			if wait = min(max(2*wait, pollInterval), maxBackoff); time.Since(warned) > time.Minute {
				logger.Error("the trail cannot be shipped to PostgreSQL; it is safe on this node meanwhile", "behind", cursor.Lag(), "error", err)
				warned = time.Now()
			}
			continue
		}
		if !warned.IsZero() && err == nil {
			logger.Info("the trail is being shipped to PostgreSQL again")
		}
		shipped, confirmed, warned, wait = size, time.Now(), time.Time{}, pollInterval
	}
}

// ShipDir copies all that is signed in a journal's folder, and returns. It suits a journal
// that has been closed, and can be repeated. progress may be nil.
func ShipDir(ctx context.Context, url, dir string, progress func(done, total int64)) error {
	trail, err := audit.OpenDir(dir)
	if err != nil {
		return err
	}
	nodes, err := trail.Nodes(ctx)
	if err != nil {
		return err
	}
	pool, err := connect(ctx, url, shipConnections)
	if err != nil {
		return err
	}
	defer pool.Close()
	if _, err := (&shipper{pool: pool, folder: folder.Folder(dir)}).catchUp(ctx, func(size int64) {
		if progress != nil {
			progress(size-nodes[0].Pruned, max(size, nodes[0].Signed)-nodes[0].Pruned)
		}
	}); err != nil {
		return fmt.Errorf("shipping the trail to PostgreSQL: %w", err)
	}
	return nil
}

// shipper keeps no position of its own: the part's row says how far the database is.
type shipper struct {
	pool     *pgxpool.Pool
	folder   folder.Folder
	migrated bool
	// policySets are the digests known to be in the database.
	policySets map[string]bool
	// view served the last shipment, which ended at the checkpoint reached.
	view    *folder.View
	reached string
}

// shipEarlier sends the trails from before a restore. Of one that came from a backup, the database may have more already.
func (s *shipper) shipEarlier(ctx context.Context) error {
	earlier, err := s.folder.Within(folder.EarlierDir)
	if err != nil {
		return err
	}
	for _, trail := range earlier {
		ended := &shipper{pool: s.pool, folder: trail, migrated: true, policySets: map[string]bool{}}
		if _, err := ended.catchUp(ctx, func(int64) {}); err != nil && !errors.Is(err, errDiverged) {
			return fmt.Errorf("%s: %w", trail, err)
		}
	}
	return nil
}

func (s *shipper) catchUp(ctx context.Context, committed func(int64)) (int64, error) {
	if !s.migrated {
		if err := prepare(ctx, s.pool); err != nil {
			return 0, err
		}
		if err := s.shipEarlier(ctx); err != nil {
			return 0, err
		}
		s.migrated, s.policySets = true, map[string]bool{}
	}
	for {
		size, current, err := s.step(ctx)
		if err != nil {
			s.migrated, s.view = false, nil // the database may come back as another, or from a backup
			return 0, err
		}
		if committed(size); current {
			return size, nil
		}
	}
}
