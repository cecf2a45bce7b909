package lint

import (
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/consentgate/consentgate/policies/internal/load"
)

// deepest bounds how far names are followed, since they may lead in a circle.
const deepest = 12

// The shipped functions for dates and hours.
const (
	whenPackage = "data.consentgate.when."

	whenDate      = whenPackage + "date"
	whenDaysSince = whenPackage + "days_since"
	whenToday     = whenPackage + "today"
	whenWeekday   = whenPackage + "weekday"
	whenHour      = whenPackage + "hour"
)

// reading works out what the terms of one rule stand for, as far as that is known before it runs.
type reading struct {
	*linter
	inPackage string
	// assigned is x for each `name := x`, and drawn is xs for each `some name in xs`. A name given twice has nil.
	assigned, drawn map[ast.Var]*ast.Term
}

func (l *linter) read(rule *ast.Rule) *reading {
	r := &reading{l, packageName(rule.Module), map[ast.Var]*ast.Term{}, map[ast.Var]*ast.Term{}}
	note := func(names map[ast.Var]*ast.Term, name, meaning *ast.Term) {
		v, ok := name.Value.(ast.Var)
		if !ok {
			return
		}
		_, assigned := r.assigned[v]
		if _, drawn := r.drawn[v]; assigned || drawn {
			r.assigned[v], r.drawn[v] = nil, nil
		} else {
			names[v] = meaning
		}
	}
	ast.WalkExprs(rule, func(expr *ast.Expr) bool {
		if some, ok := expr.Terms.(*ast.SomeDecl); ok {
			if name, args := called(some.Symbols[0]); name != "" {
				note(r.drawn, args[len(args)-2], args[len(args)-1])
			}
		} else if expr.IsAssignment() && len(expr.Operands()) == 2 && len(expr.With) == 0 {
			note(r.assigned, expr.Operand(0), expr.Operand(1))
		}
		return false
	})
	return r
}

// asTerm returns a condition as the call or value that it consists of, or nil for any other sort.
func asTerm(expr *ast.Expr) *ast.Term {
	switch terms := expr.Terms.(type) {
	case []*ast.Term:
		return ast.CallTerm(terms...).SetLocation(expr.Location)
	case *ast.Term:
		return terms
	}
	return nil
}

func called(term *ast.Term) (name string, args []*ast.Term) {
	if call, ok := term.Value.(ast.Call); ok {
		return call[0].String(), call[1:]
	}
	return "", nil
}

// meaning follows variables, and rules of the form `name := x`, to what they name.
func (r *reading) meaning(term *ast.Term) *ast.Term {
	for range deepest {
		var next *ast.Term
		switch value := term.Value.(type) {
		case ast.Var:
			next = r.assigned[value]
		case ast.Ref:
			next = r.definitions[value.String()]
			if head, ok := value[0].Value.(ast.Var); ok && r.assigned[head] != nil {
				if start, ok := r.assigned[head].Value.(ast.Ref); ok {
					next = ast.NewTerm(start.Concat(value[1:]))
				}
			}
		}
		if next == nil {
			break
		}
		term = next
	}
	return term
}

// value is meaning, which also looks into the data files.
func (r *reading) value(term *ast.Term) *ast.Term {
	term = r.meaning(term)
	if ref, ok := term.Value.(ast.Ref); ok && ref.HasPrefix(ast.DefaultRootRef) && ref.Dynamic() < 0 {
		if found, err := r.Data.Find(ref[1:]); err == nil {
			return ast.NewTerm(found)
		}
	}
	return term
}

// options are the things that a term may be: one, unless it runs through a list.
func (r *reading) options(term *ast.Term) []*ast.Term {
	switch value := r.meaning(term).Value.(type) {
	case ast.Var:
		if list := r.drawn[value]; list != nil {
			return r.elements(list)
		}
	case ast.Ref:
		if _, open := value[len(value)-1].Value.(ast.Var); open && len(value) > 1 {
			return r.elements(ast.NewTerm(value[:len(value)-1]))
		}
	}
	return []*ast.Term{r.value(term)}
}

// elements are what `in` finds in a list. A list in the input has one, which stands for all.
func (r *reading) elements(list *ast.Term) (found []*ast.Term) {
	switch value := r.value(list).Value.(type) {
	case interface{ Foreach(func(*ast.Term)) }:
		value.Foreach(func(element *ast.Term) { found = append(found, r.value(element)) })
	case ast.Ref:
		found = []*ast.Term{ast.NewTerm(value.Append(ast.VarTerm(ast.Wildcard.String())))}
	}
	return found
}

// fact returns the name and the schema of the input field that a term is, or is an element of.
func (r *reading) fact(term *ast.Term) (name string, node *load.Field) {
	ref, ok := r.meaning(term).Value.(ast.Ref)
	if !ok || !ref.HasPrefix(ast.InputRootRef) {
		return "", nil
	}
	name, node = "input", r.Shipped.Schema
	for _, part := range ref[1:] {
		if key, ok := part.Value.(ast.String); ok {
			name, node = name+"."+string(key), node.Properties[string(key)]
		} else {
			node = node.Items
		}
		if node == nil {
			return "", nil
		}
	}
	return name, node
}

// number works out a term that is the same on every call.
func (r *reading) number(term *ast.Term, depth int) (float64, bool) {
	term = r.value(term)
	if n, ok := term.Value.(ast.Number); ok {
		return n.Float64()
	}
	name, args := called(term)
	if len(args) != 2 || depth > deepest {
		return 0, false
	}
	if name == whenDate {
		day, _ := r.value(args[0]).Value.(ast.String)
		zone, _ := r.value(args[1]).Value.(ast.String)
		place, err := time.LoadLocation(string(zone))
		if err != nil {
			return 0, false
		}
		start, err := time.ParseInLocation(time.DateOnly, string(day), place)
		return float64(start.UnixMilli()), err == nil
	}
	operation := slices.Index([]string{ast.Plus.Name, ast.Minus.Name, ast.Multiply.Name}, name)
	if operation < 0 {
		return 0, false
	}
	a, knownA := r.number(args[0], depth+1)
	b, knownB := r.number(args[1], depth+1)
	return []float64{a + b, a - b, a * b}[operation], knownA && knownB
}

// written is a term as its author wrote it, for a message.
func written(term *ast.Term) string {
	if _, call := term.Value.(ast.Call); !call && term.Location != nil && len(term.Location.Text) > 0 {
		return string(term.Location.Text)
	}
	name, args := called(term)
	if builtin := ast.BuiltinMap[name]; builtin != nil && builtin.Infix != "" && len(args) == 2 {
		return written(args[0]) + " " + builtin.Infix + " " + written(args[1])
	}
	return strings.ReplaceAll(term.String(), whenPackage, "when.")
}
