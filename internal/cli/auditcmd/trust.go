package auditcmd

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/plain/textfile"
)

const maxTrustFile = 4 << 20

// readKeys takes each of a flag's values as a file if there is one, and otherwise as a key.
func readKeys(flag string, values []string) ([]string, error) {
	var keys []string
	for _, value := range values {
		text, err := textfile.Read(value, maxTrustFile)
		if _, unopened := errors.AsType[*fs.PathError](err); unopened && strings.Count(value, "+") >= 2 {
			text, err = []byte(value), nil
		}
		if err != nil {
			return nil, fmt.Errorf("reading %s: %w", flag, err)
		}
		found := strings.Fields(string(text))
		if len(found) == 0 {
			return nil, fmt.Errorf("%s holds no public key", value)
		}
		keys = append(keys, found...)
	}
	return keys, nil
}

// readCheckpoints takes files of checkpoints one after another, as `audit checkpoint` prints them.
func readCheckpoints(paths []string) ([]string, error) {
	var checkpoints []string
	for _, path := range paths {
		text, err := textfile.Read(path, maxTrustFile)
		if err != nil {
			return nil, fmt.Errorf("reading --checkpoint: %w", err)
		}
		found, err := audit.ReadCheckpoints(string(text))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		checkpoints = append(checkpoints, found...)
	}
	return checkpoints, nil
}
