package caddymodule

import (
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func jsonNames(of reflect.Type) (names []string) {
	switch of.Kind() {
	case reflect.Pointer, reflect.Slice:
		return jsonNames(of.Elem())
	case reflect.Struct:
		for field := range of.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if name != "-" && name != "" {
				names = append(names, name)
			}
			if name != "-" {
				names = append(names, jsonNames(field.Type)...)
			}
		}
	}
	return names
}

// The end-to-end tests hold the reference to that Caddyfile, so a new setting cannot go undocumented.
func TestTheGoldenConfigHasEverySetting(t *testing.T) {
	golden := readFile(t, "testdata/adapted/every-setting.json")
	for _, name := range jsonNames(reflect.TypeFor[Config]()) {
		// That one exists only to be refused.
		if name != "policy_allow_overrides" {
			assert.True(t, strings.Contains(golden, `"`+name+`":`), "add %s to every-setting.caddyfile", name)
		}
	}
}

func TestTheMainOfTheEmbeddingPageCompiles(t *testing.T) {
	program := regexp.MustCompile("(?s)```go\n(.*?)```").FindStringSubmatch(readFile(t, "../docs/embedding.md"))
	require.NotNil(t, program)
	path := filepath.Join(t.TempDir(), "main.go")
	require.NoError(t, os.WriteFile(path, []byte(program[1]), 0o600))
	// Its imports are resolved by this module, whose folder is the working one.
	output, err := exec.CommandContext(t.Context(), "go", "vet", path).CombinedOutput()
	require.NoError(t, err, "%s", output)
}
