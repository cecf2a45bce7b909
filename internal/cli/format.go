package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// Format is the --format flag, which takes one of a few words.
type Format struct {
	Chosen  string
	choices []string
}

// FormatFlag adds the flag to cmd. The first choice is the default.
func FormatFlag(cmd *cobra.Command, choices ...string) *Format {
	f := &Format{Chosen: choices[0], choices: choices}
	cmd.Flags().Var(f, "format", strings.Join(choices, ", "))
	return f
}

func (f *Format) String() string { return f.Chosen }

// Type names the value in the help.
func (f *Format) Type() string { return "string" }

// Set takes a choice in any letter case.
func (f *Format) Set(word string) error {
	f.Chosen = strings.ToLower(word)
	if !slices.Contains(f.choices, f.Chosen) {
		return fmt.Errorf("choose from %s", strings.Join(f.choices, ", "))
	}
	return nil
}

// WriteJSON writes indented JSON.
func WriteJSON(w io.Writer, value any) error {
	out := json.NewEncoder(w)
	out.SetIndent("", "  ")
	return out.Encode(value)
}
