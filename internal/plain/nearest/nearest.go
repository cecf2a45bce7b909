// Package nearest finds the name that a misspelt one was probably meant to be.
package nearest

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// longest keeps the quadratic comparison away from text that is no name at all.
const longest = 200

// Name returns the known name closest to given, or "" if none is close.
func Name(given string, known []string) string {
	if len(given) > longest {
		return ""
	}
	best, bestDistance := "", max(2, len(given)/3)+1
	for _, name := range known {
		distance := levenshtein.ComputeDistance(strings.ToLower(given), strings.ToLower(name))
		if distance < bestDistance {
			best, bestDistance = name, distance
		}
	}
	return best
}

// Hint returns ` (did you mean "name"?)` to append to an error, or "".
func Hint(given string, known []string) string {
	if name := Name(given, known); name != "" {
		return fmt.Sprintf(" (did you mean %q?)", name)
	}
	return ""
}
