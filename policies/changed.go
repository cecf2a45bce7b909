package policies

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/consentgate/consentgate/policies/internal/load"
)

// ChangedFiles lists what differs between two archives: the data, then the folder's own rules, then the shipped ones.
// A nil before stands for the shipped set. It compiles nothing.
func ChangedFiles(before, after []byte) ([]string, error) {
	if before == nil {
		before = shipped().Archive
	}
	was, err := load.ReadArchive(before)
	if err != nil {
		return nil, err
	}
	is, err := load.ReadArchive(after)
	if err != nil {
		return nil, err
	}
	own, err := changedData(was["data.json"], is["data.json"])
	if err != nil {
		return nil, err
	}
	var builtIn []string
	for _, path := range changedKeys(was, is) {
		change := path + " " + howChanged(was, is, path)
		switch {
		case !strings.HasSuffix(path, ".rego"):
		case strings.HasPrefix(path, "consentgate/"):
			builtIn = append(builtIn, change)
		default:
			own = append(own, change)
		}
	}
	return append(own, builtIn...), nil
}

// changedData goes by the names in the data, since an archive has all its data files merged into one.
func changedData(before, after string) (changes []string, err error) {
	var was, is map[string]any
	if err := json.Unmarshal([]byte(before), &was); err != nil {
		return nil, fmt.Errorf("reading the earlier settings: %w", err)
	}
	if err := json.Unmarshal([]byte(after), &is); err != nil {
		return nil, fmt.Errorf("reading the settings: %w", err)
	}
	for _, name := range changedKeys(was, is) {
		if name != load.SettingsKey {
			changes = append(changes, "data."+name+" "+howChanged(was, is, name))
			continue
		}
		settingsBefore, _ := was[name].(map[string]any)
		settingsAfter, _ := is[name].(map[string]any)
		settings := strings.Join(changedKeys(settingsBefore, settingsAfter), ", ")
		changes = append(changes, fmt.Sprintf("%s changed (%s)", load.SettingsFile, settings))
	}
	return changes, nil
}

func changedKeys[V any](before, after map[string]V) []string {
	keys := merged(slices.Collect(maps.Keys(before)), slices.Collect(maps.Keys(after)))
	return slices.DeleteFunc(keys, func(key string) bool { return reflect.DeepEqual(before[key], after[key]) })
}

func howChanged[V any](before, after map[string]V, key string) string {
	if _, found := before[key]; !found {
		return "added"
	}
	if _, found := after[key]; !found {
		return "removed"
	}
	return "changed"
}
