package cli

import (
	"regexp"
	"runtime"
	"strings"

	"github.com/consentgate/consentgate/internal/desk/auditview"
)

var plainWord = regexp.MustCompile(`^[\w./:][\w./:-]*$`)

// ShellWord is text as this system's shell must be given it.
func ShellWord(text string) string {
	text = auditview.Printable(text)
	switch {
	case plainWord.MatchString(text):
		return text
	case runtime.GOOS == "windows":
		return `"` + text + `"`
	default:
		return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
	}
}
