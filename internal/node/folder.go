package node

import (
	"fmt"
	"path/filepath"

	"github.com/gofrs/flock"
)

// The entries of a data folder.
const (
	StoreFile = "consents.db"
	KeysDir   = "keys"
	NameFile  = "node"
)

// TrailDir is the folder of the trail in a data folder.
func TrailDir(dataDir string) string { return filepath.Join(dataDir, "audit") }

// Lock keeps every other server and command out of a data folder.
func Lock(dataDir string) (*flock.Flock, error) {
	lock := flock.New(filepath.Join(dataDir, "lock"))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("locking data_dir: %w", err)
	}
	if !locked {
		return nil, fmt.Errorf("%s is in use by another process: stop it first, or use another data_dir", dataDir)
	}
	return lock, nil
}
