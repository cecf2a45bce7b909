package folder

import (
	"os"
	"path/filepath"
	"runtime"

	"github.com/google/renameio/v2/maybe"
)

// The trail holds personal data, if under pseudonyms, so only its owner and group may read it.
const (
	FileMode = 0o640
	DirMode  = 0o750
)

// WriteFile replaces a file whole, and returns once that would outlast a power cut.
func WriteFile(path string, content []byte) error { return writeFile(path, content, FileMode) }

// WriteSecret is WriteFile for a file that only its owner may read.
func WriteSecret(path string, content []byte) error { return writeFile(path, content, 0o600) }

func writeFile(path string, content []byte, mode os.FileMode) error {
	if err := maybe.WriteFile(path, content, mode); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(path))
}

// MakeDir creates a folder durably.
func MakeDir(path string) error {
	if err := os.MkdirAll(path, DirMode); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(filepath.Clean(path)))
}

// SyncDir makes the names in a folder durable. Windows has no such call.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}
