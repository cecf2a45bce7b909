// Package migrate brings a database's schema up to date.
package migrate

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/pressly/goose/v3"
)

// Schema is the scripts in the folder migrations of Files. Table says which of them a database has had.
type Schema struct {
	Files embed.FS
	Table string
}

// Up brings the schema up to date, and refuses one that is newer than
// ours. respell adapts the migrations' PostgreSQL to the dialect. The caller
// keeps other processes from migrating meanwhile.
func (s Schema) Up(ctx context.Context, db *sql.DB, dialect goose.Dialect, respell *strings.Replacer) error {
	migrations, err := s.load(respell)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(dialect, db, nil, goose.WithTableName(s.Table),
		goose.WithDisableGlobalRegistry(true), goose.WithGoMigrations(migrations...))
	if err != nil {
		return err
	}
	stored, known, err := provider.GetVersions(ctx)
	if err != nil {
		return fmt.Errorf("reading the schema version: %w", err)
	}
	if stored > known {
		return fmt.Errorf("the schema is version %d, and this Consentgate knows only up to version %d: run a newer Consentgate", stored, known)
	}
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("migrating the schema: %w", err)
	}
	return nil
}

func (s Schema) load(respell *strings.Replacer) ([]*goose.Migration, error) {
	names, _ := fs.Glob(s.Files, "migrations/*.sql") // fails only for a bad pattern
	var migrations []*goose.Migration
	for _, name := range names {
		version, err := goose.NumericComponent(name)
		if err != nil {
			return nil, err
		}
		script, err := s.Files.ReadFile(name)
		if err != nil {
			return nil, err
		}
		up := &goose.GoFunc{RunTx: func(ctx context.Context, tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, respell.Replace(string(script)))
			return err
		}}
		migrations = append(migrations, goose.NewGoMigration(version, up, nil))
	}
	return migrations, nil
}

// UpTogether is Up on PostgreSQL, for nodes that start at once. Its lock belongs to a transaction, the only kind that
// a pooler keeps. It waits outside one, so as not to take the pooler's last connection from the node that migrates.
func (s Schema) UpTogether(ctx context.Context, db *sql.DB, lock int64) error {
	for {
		if done, err := s.try(ctx, db, lock); done || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for another node to migrate the schema: %w", ctx.Err())
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func (s Schema) try(ctx context.Context, db *sql.DB, lock int64) (done bool, err error) {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return false, err
	}
	defer func() { _ = tx.Rollback() }()
	var locked bool
	// The timeout frees the lock of a node that vanishes. Each migration is a transaction, so an overlap can only fail.
	err = tx.QueryRowContext(ctx, `SELECT pg_try_advisory_xact_lock($1), set_config('idle_in_transaction_session_timeout', '60s', true)`,
		lock).Scan(&locked, new(string))
	if err != nil || !locked {
		return false, err
	}
	return true, s.Up(ctx, db, goose.DialectPostgres, strings.NewReplacer())
}
