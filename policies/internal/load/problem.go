package load

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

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
	}
	for words, advice := range parserAdvice {
		if strings.Contains(e.Message, words) {
			return e.Message + ": " + advice
		}
	}
	return e.Message
}

var parserAdvice = map[string]string{
	"unexpected eof token":           "the file ends too soon, so a closing } is probably missing",
	"package expected":               "a file starts with a line such as `package consentgate.access`",
	"mapping values are not allowed": "put double quotes round a title that has a colon",
}
