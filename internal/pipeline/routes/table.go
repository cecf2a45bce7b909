package routes

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// ErrUnknown reports a path that no route has.
var ErrUnknown = errors.New("no route has this path")

// MethodError reports a known path that was called with another method.
type MethodError struct {
	Allow []string
	// Route is one of the path's routes, for its format and template.
	Route *Route
}

func (e *MethodError) Error() string {
	return "this path takes only " + strings.Join(e.Allow, " or ")
}

// Table finds the route of a request. It never changes, so goroutines may share it.
type Table struct {
	routes   []*Route
	root     branch
	literals map[string]bool
}

// branch is one segment of the templates.
type branch struct {
	literal   map[string]*branch
	parameter *branch
	routes    []*Route
	// subtree is the public route for this path and all below it.
	subtree *Route
}

// Match is a request's route.
type Match struct {
	Route *Route
	// Path is escaped, and is what must be forwarded. On a guarded route it has lost any trailing slash.
	Path string
}

func newTable(routes []*Route) *Table {
	t := &Table{routes: routes, literals: map[string]bool{}}
	for _, route := range routes {
		template, subtree := route.Path, false
		if route.Public {
			template, subtree = strings.CutSuffix(template, "/*")
		}
		at := &t.root
		for _, segment := range segments(template) {
			if _, ok := parameter(segment); !ok {
				t.literals[segment] = true
			}
			at = at.grow(segment)
		}
		if subtree {
			at.subtree = route
		} else {
			at.routes = append(at.routes, route)
		}
	}
	return t
}

func (b *branch) grow(segment string) *branch {
	if _, ok := parameter(segment); ok {
		if b.parameter == nil {
			b.parameter = &branch{}
		}
		return b.parameter
	}
	if b.literal == nil {
		b.literal = map[string]*branch{}
	}
	if b.literal[segment] == nil {
		b.literal[segment] = &branch{}
	}
	return b.literal[segment]
}

// Routes lists every route in the order read. The caller must not modify them.
func (t *Table) Routes() []*Route { return t.routes }

// Match is case-sensitive and prefers a literal segment to a parameter. Its
// error is or wraps ErrNotCanonical, ErrUnknown or a *MethodError.
func (t *Table) Match(method, escapedPath string) (Match, error) {
	if err := CheckPath(escapedPath); err != nil {
		return Match{}, err
	}
	found := t.root.find(escapedPath[1:])
	if found == nil {
		return Match{}, ErrUnknown
	}
	if found.subtree != nil {
		return Match{found.subtree, escapedPath}, nil
	}
	for _, route := range found.routes {
		if route.Public {
			return Match{route, escapedPath}, nil
		}
		if route.Method == method {
			return Match{route, strings.TrimSuffix(escapedPath, "/")}, nil
		}
	}
	wrong := &MethodError{Route: found.routes[0]}
	for _, route := range found.routes {
		wrong.Allow = append(wrong.Allow, route.Method)
	}
	return Match{}, wrong
}

func (b *branch) find(rest string) *branch {
	switch {
	case b == nil:
		return nil
	case b.subtree != nil, rest == "" && len(b.routes) > 0:
		return b
	case rest == "":
		return nil
	}
	segment, rest, _ := strings.Cut(rest, "/")
	if found := b.literal[segment].find(rest); found != nil {
		return found
	}
	return b.parameter.find(rest)
}

// Mask makes any path fit for the trail: a segment that no route spells out could be an id, and becomes *.
func (t *Table) Mask(path string) string {
	const most = 12
	parts := strings.SplitN(path, "/", most+2)
	for i, part := range parts {
		if i > most {
			parts[i] = "..."
		} else if part != "" && !t.literals[part] {
			parts[i] = "*"
		}
	}
	return strings.Join(parts, "/")
}

// Parameter returns the decoded value of one of the template's parameters, or "".
func (m Match) Parameter(name string) string {
	// Match has checked the escapes.
	value, _ := url.PathUnescape(m.escapedParameter(name))
	return value
}

func (m Match) escapedParameter(name string) string {
	for template, path := m.Route.Path, m.Path; template != ""; {
		var pattern, segment string
		pattern, template, _ = strings.Cut(template, "/")
		segment, path, _ = strings.Cut(path, "/")
		if found, ok := parameter(pattern); ok && found == name {
			return segment
		}
	}
	return ""
}

// Prefix is the part of the path that is the API's.
func (m Match) Prefix() string {
	end := 0
	for range strings.Count(m.Route.prefix, "/") {
		next := strings.IndexByte(m.Path[end+1:], '/')
		if next < 0 {
			return m.Path
		}
		end += 1 + next
	}
	return m.Path[:end]
}

// Account is the one that the path names, or "".
func (m Match) Account() string { return m.Parameter(m.Route.Request.Account.Path) }

// Find returns the guarded GET under prefix that a link means: the one with the longest ending of the link's path.
func (t *Table) Find(prefix, link string) (Match, bool) {
	target, err := url.Parse(link)
	if err != nil || len(link) > maxPathLength {
		return Match{}, false
	}
	for rest, more := target.EscapedPath(), true; more; _, rest, more = strings.Cut(rest, "/") {
		if found, err := t.Match(http.MethodGet, prefix+"/"+rest); err == nil && !found.Route.Public {
			return found, true
		}
	}
	return Match{}, false
}

// QueryOf returns those parameters of a link that the route takes, with the ? before them, or "".
func (m Match) QueryOf(link string) string {
	_, query, _ := strings.Cut(link, "?")
	kept := slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return !slices.Contains(m.Route.Query, name) || strings.ContainsAny(pair, ";#")
	})
	return strings.TrimSuffix("?"+strings.Join(kept, "&"), "?")
}

// PathOf is the escaped path of another route, with this request's parameters.
func (m Match) PathOf(other *Route) string {
	parts := segments(other.Path)
	for i, part := range parts {
		if name, ok := parameter(part); ok {
			parts[i] = m.escapedParameter(name)
		}
	}
	return "/" + strings.Join(parts, "/")
}

// RecordID is the id of the statement that the path names, or of whatever else describes a file. It is "" if there is none.
func (m Match) RecordID() string {
	if m.Route.recordParameter == "" {
		return ""
	}
	return m.Parameter(m.Route.recordParameter)
}

// idParameter is the last parameter of the path that is not the account's.
func (r *Route) idParameter() string {
	for _, name := range slices.Backward(parameters(r.Path)) {
		if name != r.Request.Account.Path {
			return name
		}
	}
	return ""
}
