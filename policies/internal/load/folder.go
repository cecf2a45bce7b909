package load

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/consentgate/consentgate/internal/plain/textfile"
)

// Limits on a folder or an unpacked bundle.
const (
	maxPolicyBytes = 8 << 20
	maxEntries     = 2000
	maxDepth       = 16
)

// editorSchema is where `policy init` puts the input schema. It is for editors, and no part of a set.
const editorSchema = "input.schema.json"

// folder gathers the files that may belong to a policy.
type folder struct {
	files   map[string]string
	entries int
	bytes   int64
}

// readFolder follows symbolic links and skips hidden names, which is how a
// Kubernetes volume is laid out: links at the top, and the files under "..data".
func readFolder(dir string) (map[string]string, error) {
	// Resolved once, so that a link swapped meanwhile cannot give half of each folder.
	root, err := filepath.EvalSymlinks(dir)
	if err != nil {
		return nil, err
	}
	f := folder{files: map[string]string{}}
	return f.files, f.walk(root, "", 0)
}

func (f *folder) walk(dir, prefix string, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("%s: folders are nested more than %d deep, or a link leads in a circle", prefix, maxDepth)
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") || strings.HasPrefix(entry.Name(), "~$") {
			continue
		}
		if f.entries++; f.entries > maxEntries {
			return fmt.Errorf("the folder holds more than %d files", maxEntries)
		}
		name, full := path.Join(prefix, entry.Name()), filepath.Join(dir, entry.Name())
		info, err := os.Stat(full)
		switch {
		case err == nil && info.IsDir():
			err = f.walk(full, name, depth+1)
		case !looksLikePolicy(name) && !isRuleSavedAsText(full):
			continue
		case err == nil && !info.Mode().IsRegular():
			err = fmt.Errorf("%s is not an ordinary file", name)
		case err == nil:
			err = f.read(full, name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *folder) read(full, name string) error {
	file, err := os.Open(full)
	if err != nil {
		return err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, maxPolicyBytes-f.bytes+1))
	if err != nil {
		return err
	}
	if f.bytes += int64(len(raw)); f.bytes > maxPolicyBytes {
		return fmt.Errorf("%s: the policy files come to more than %d MiB", name, maxPolicyBytes>>20)
	}
	f.files[name] = string(raw)
	return nil
}

// looksLikePolicy includes misnamed files, so that they are reported and not passed over.
func looksLikePolicy(name string) bool {
	switch path.Ext(strings.TrimSuffix(strings.ToLower(name), ".txt")) {
	case ".rego", ".yaml", ".yml", ".json":
		return path.Base(name) != editorSchema
	default:
		return false
	}
}

// isRuleSavedAsText finds what Notepad makes of a rule whose name was typed without .rego.
func isRuleSavedAsText(full string) bool {
	if info, err := os.Stat(full); err != nil || !info.Mode().IsRegular() || !strings.EqualFold(filepath.Ext(full), ".txt") {
		return false
	}
	text, _ := textfile.Read(full, maxPolicyBytes)
	return strings.Contains("\n"+string(text), "\npackage consentgate")
}

func isRego(name string) bool { return strings.HasSuffix(name, ".rego") }

// IsTest is true of a file of Rego tests.
func IsTest(name string) bool { return strings.HasSuffix(name, "_test.rego") }

func isData(name string) bool {
	return slices.Contains([]string{"data.yaml", "data.yml", "data.json"}, path.Base(name))
}

// decodeTexts undoes what editors do to text, so that a set's digest does not depend on who saved it.
func decodeTexts(files map[string]string) (map[string]string, error) {
	texts := make(map[string]string, len(files))
	var problems []error
	for _, name := range slices.Sorted(maps.Keys(files)) {
		text, err := textfile.Decode([]byte(files[name]))
		switch {
		case !isRego(name) && (strings.Contains(strings.ToLower(path.Base(name)), ".rego") || !looksLikePolicy(name) && strings.EqualFold(path.Ext(name), ".txt")):
			err = Problem(name, 1, "this file would be ignored: its name must end in .rego")
		case !isRego(name) && !isData(name):
			err = Problem(name, 1, "this file would be ignored: settings go in %s, and other data in FOLDER/data.yaml", SettingsFile)
		case err != nil:
			err = fmt.Errorf("%s: %w", name, err)
		}
		problems = append(problems, err)
		texts[name] = string(text)
	}
	return texts, errors.Join(problems...)
}
