package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/postgres"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/plain/durable"
)

const stageFile = "restore"

// Stage is how far a data folder is from serving. One that has been served from has none.
type Stage string

// The stages of a restore.
const (
	// Copied is a backup. It must not continue the trail, which its original has done in its own way.
	Copied Stage = "backup"
	// Placing means that files are being replaced.
	Placing Stage = "unfinished"
	// Placed lacks only what needs the keys and the store, which opening the node does.
	Placed Stage = "placed"
)

// Mark records that dir is at this stage.
func (s Stage) Mark(dir string) error {
	return durable.WriteFile(filepath.Join(dir, stageFile), []byte(s+"\n"), 0o600)
}

// awaitsRestore reports whether finishRestore is due.
func awaitsRestore(config Config) (bool, error) {
	text, err := os.ReadFile(filepath.Join(config.Dir, stageFile))
	switch stage := Stage(strings.TrimSpace(string(text))); {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case err != nil || stage == Placed:
		return true, err
	case stage != Copied:
		return false, fmt.Errorf("a restore into %s was interrupted: run the same `consentgate restore` again", config.Dir)
	}
	config.Logger.Warn("data_dir is a backup, so consents revoked since it was made are live again: if you have the old data_dir, use `consentgate restore` on that instead")
	gaps, err := audit.Retire(context.Background(), TrailDir(config.Dir), "")
	if err != nil {
		return false, err
	}
	for _, gap := range gaps {
		config.Logger.Warn(gap)
	}
	return true, Placed.Mark(config.Dir)
}

// finishRestore applies every narrowing and erasure in every trail at hand that the store lacks.
func (n *Node) finishRestore(ctx context.Context, changes *lifecycle.Service) error {
	r := &reapplier{changes: changes, origin: lifecycle.Origin{Actor: "operator:restore"}, pending: map[string]bool{}}
	each := func(record *audit.Record) error { return r.apply(ctx, record) }
	trails := []*audit.Trail{n.Journal.Trail()}
	if url := n.identity.TrailURL; url != "" {
		shipped, err := postgres.Open(ctx, url)
		if err != nil {
			return err
		}
		defer shipped.Close()
		trails = append(trails, shipped)
	}
	for _, trail := range trails {
		if _, err := trail.Query(ctx, audit.Filter{Kinds: []audit.Kind{audit.KindConsent}}, each); err != nil {
			return err
		}
	}
	if err := n.Journal.Salvage(audit.KindConsent, each); err != nil {
		return err
	}
	if err := r.commit(ctx); err != nil {
		return err
	}
	if _, err := changes.Scrub(ctx); err != nil {
		return err
	}
	n.Reapplied = r.applied
	n.logger.Info("the restore is complete", "changes_applied_again", r.applied)
	return errors.Join(os.Remove(filepath.Join(n.identity.Dir, stageFile)), durable.SyncDir(n.identity.Dir))
}
