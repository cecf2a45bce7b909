package load

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/consentgate/consentgate/internal/plain/nearest"
)

// Problem is an error at a place that an editor can jump to.
func Problem(file string, line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s", file, max(line, 1), fmt.Sprintf(format, args...))
}

// Located restates OPA's errors, one a line.
func Located(file string, err error) error {
	var list ast.Errors
	if one, ok := errors.AsType[*ast.Error](err); ok {
		list = ast.Errors{one}
	} else if !errors.As(err, &list) {
		return Problem(file, 1, "%v", err)
	}
	problems := make([]error, len(list))
	for i, e := range list {
		if e.Location == nil {
			problems[i] = errors.New(e.Message)
			continue
		}
		problems[i] = Problem(e.Location.File, e.Location.Row, "%s", plainer(e))
	}
	return errors.Join(problems...)
}

var (
	unsafeVariable    = regexp.MustCompile(`^var (\S+) is unsafe`)
	undefinedFunction = regexp.MustCompile(`^undefined function (\S+)$`)
)

// plainer adds the likely cause to those of OPA's messages that a slip of the finger brings.
func plainer(e *ast.Error) string {
	if found := unsafeVariable.FindStringSubmatch(e.Message); found != nil {
		return "nothing is called " + found[1] + nearest.Hint(found[1], []string{"input", "data", "true", "false"}) + "; text needs double quotes round it"
	}
	if found := undefinedFunction.FindStringSubmatch(e.Message); found != nil {
		if strings.HasPrefix(found[1], "when.") {
			return e.Message + ": put `import data.consentgate.when` under the package line"
		}
		return e.Message + nearest.Hint(found[1], slices.Sorted(maps.Keys(ast.BuiltinMap)))
	}
	if strings.Contains(e.Message, "package annotation redeclared") {
		return e.Message + ": only one file may have METADATA above the package line, so move it down to a rule"
	}
	switch detail := e.Details.(type) {
	case *ast.RefErrInvalidDetail:
		var known []string
		for _, option := range detail.OneOf {
			known = append(known, NamesIn(option)...)
		}
		if detail.Pos < len(detail.Ref) {
			return e.Message + nearest.Hint(strings.Trim(detail.Ref[detail.Pos].String(), `"`), known)
		}
	case *ast.UnificationErrDetail:
		return fmt.Sprintf("%s: one side is %v and the other %v, so they are never equal", e.Message, detail.Left, detail.Right)
	case *ast.ParserErrorDetail:
		if strings.ContainsAny(detail.Line, "“”‘’") {
			return e.Message + `: the line has curly quotes, and Rego needs straight ones (")`
		}
		if strings.Contains(e.Message, "illegal token") && strings.Contains(detail.Line, "'") {
			return e.Message + `: text needs double quotes ("), not single ones`
		}
		if strings.HasPrefix(detail.Line, "```") {
			return e.Message + ": delete the line of backticks, which is no part of the rule"
		}
		for _, habit := range habits {
			if habit.written.MatchString(quotedOrComment.ReplaceAllString(detail.Line, `""`)) {
				return e.Message + ": " + habit.advice
			}
		}
	}
	for words, advice := range parserAdvice {
		if strings.Contains(e.Message, words) {
			return e.Message + ": " + advice
		}
	}
	return e.Message
}

var quotedOrComment = regexp.MustCompile(`"[^"]*"|#.*`)

// habits are what people bring from spreadsheets and SQL.
var habits = []struct {
	written *regexp.Regexp
	advice  string
}{
	{regexp.MustCompile(`(?i)\bnot\s+in\b`), "put not at the start of the line, as in `not input.caller.client in {\"a\", \"b\"}`"},
	{regexp.MustCompile(`<>`), `for "is not", write !=`},
	{regexp.MustCompile(`=>|=<`), "write >= or <=, with the equals sign last"},
	{regexp.MustCompile(`\d{4}-\d\d-\d\d`), `write a date as when.date("2026-01-01", "Europe/London")`},
	{regexp.MustCompile(`(?i)\sand\s|&&`), "put each condition on a line of its own, and all must hold"},
	{regexp.MustCompile(`(?i)\sor\s|\|\|`), "for one value or another, write `in {\"a\", \"b\"}`; for one condition or another, write two rules"},
}

// strayIndent finds a setting that starts further right than the others, which YAML words in many ways, none of them plain.
func strayIndent(settings string) error {
	var stray error
	var level bool
	for i, line := range strings.Split(settings, "\n") {
		trimmed := strings.TrimLeftFunc(line, unicode.IsSpace)
		if name, _, _ := strings.Cut(trimmed, ":"); SettingsShape.Fields[name] == nil {
			continue
		} else if trimmed == line {
			level = true
		} else if stray == nil {
			stray = Problem(SettingsFile, i+1, "there is a space before %s: delete it, so that the name starts the line", name)
		}
	}
	if !level {
		return nil
	}
	return stray
}

var parserAdvice = map[string]string{
	"unexpected eof token":           "the file ends too soon, so a closing } is probably missing",
	"package expected":               "a file starts with a line such as `package consentgate.access`",
	"mapping values are not allowed": "put double quotes round a title that has a colon",
}
