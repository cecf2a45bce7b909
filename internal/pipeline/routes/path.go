package routes

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ErrNotCanonical reports a path that two servers could read in two ways.
var ErrNotCanonical = errors.New("the path is not canonical")

const maxPathLength = 2048

// CheckPath returns an error that wraps ErrNotCanonical, and quotes nothing from
// the path, unless every server would split and decode it as we do. One trailing slash is allowed.
func CheckPath(escapedPath string) error {
	if problem := pathProblem(escapedPath); problem != "" {
		return fmt.Errorf("%w: %s", ErrNotCanonical, problem)
	}
	return nil
}

func pathProblem(path string) string {
	rest, rooted := strings.CutPrefix(path, "/")
	if !rooted {
		return "it does not start with a slash"
	}
	if len(path) > maxPathLength {
		return fmt.Sprintf("it is longer than %d characters", maxPathLength)
	}
	for rest != "" {
		var segment string
		segment, rest, _ = strings.Cut(rest, "/")
		if problem := segmentProblem(segment); problem != "" {
			return problem
		}
	}
	return ""
}

func segmentProblem(segment string) string {
	if segment == "" {
		return "it has two slashes in a row"
	}
	escaped := false
	for i := range len(segment) {
		switch c := segment[i]; {
		case unreserved(c):
		case c == '%':
			escaped = true
		case strings.IndexByte("!$&'()*+,=:@", c) < 0:
			return "it has a semicolon, a backslash or a character that should be escaped"
		}
	}
	decoded := segment
	if escaped {
		var err error
		if decoded, err = url.PathUnescape(segment); err != nil || !utf8.ValidString(decoded) {
			return "it has a broken escape"
		}
		if strings.ContainsAny(decoded, `/\;%?#`) || strings.ContainsFunc(decoded, unicode.IsControl) {
			return "it has an escaped separator or control character"
		}
		if escapesNeedlessly(segment) {
			return "it escapes a letter, digit, dot, hyphen, underscore or tilde"
		}
	}
	// Windows servers drop trailing dots and spaces.
	if (decoded[0] == '.' || decoded[0] == ' ') && strings.Trim(decoded, ". ") == "" {
		return "it has a dot segment"
	}
	return ""
}

// escapesNeedlessly takes a segment whose escapes are valid.
func escapesNeedlessly(segment string) bool {
	for i := range len(segment) {
		if segment[i] == '%' {
			if decoded, _ := url.PathUnescape(segment[i : i+3]); unreserved(decoded[0]) {
				return true
			}
		}
	}
	return false
}

func unreserved(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '-' || c == '.' || c == '_' || c == '~'
}

// segments splits a path or a template. The root has none.
func segments(path string) []string {
	return strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
}

// parameter returns the name in a template's segment such as {AccountId}.
func parameter(segment string) (name string, ok bool) {
	if len(segment) > 2 && segment[0] == '{' && segment[len(segment)-1] == '}' {
		return segment[1 : len(segment)-1], true
	}
	return "", false
}

func parameters(template string) (names []string) {
	for _, segment := range segments(template) {
		if name, ok := parameter(segment); ok {
			names = append(names, name)
		}
	}
	return names
}
