package folder

import (
	"os"
	"path/filepath"

	"github.com/consentgate/consentgate/internal/plain/durable"
)

// The trail holds personal data, if under pseudonyms, so only its owner and group may read it.
const (
	FileMode = 0o640
	dirMode  = 0o750
)

// WriteFile replaces a file whole, and returns once that would outlast a power cut.
func WriteFile(path string, content []byte) error { return durable.WriteFile(path, content, FileMode) }

// MakeDir creates a folder durably.
func MakeDir(path string) error {
	if err := os.MkdirAll(path, dirMode); err != nil {
		return err
	}
	return durable.SyncDir(filepath.Dir(filepath.Clean(path)))
}
