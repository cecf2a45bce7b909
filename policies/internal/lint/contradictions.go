package lint

import (
	"math"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
)

// condition is a line of a rule, as a demand on one thing.
type condition struct {
	subject *ast.Term
	// name is the subject as it was written.
	name string
	// holds is given nil for a subject that is absent.
	holds func(ast.Value) bool
	// bounds are the values at which the answer changes.
	bounds []ast.Value
}

// outcomes says, for each comparison, whether it holds when the left side is less, equal and greater.
var outcomes = map[string][3]bool{
	ast.Equal.Name: {false, true, false}, ast.Equality.Name: {false, true, false}, ast.NotEqual.Name: {true, false, true},
	ast.LessThan.Name: {true, false, false}, ast.LessThanEq.Name: {true, true, false},
	ast.GreaterThan.Name: {false, false, true}, ast.GreaterThanEq.Name: {false, true, true},
}

// checkConditions reports the first line of a body that no value can satisfy along with the lines before it.
func (r *reading) checkConditions(body ast.Body) {
	// Each line is tried against all before it, so a body that no person wrote is not read to its end.
	const mostLines = 100
	var earlier []condition
	var lines []int
	for _, expr := range body[:min(len(body), mostLines)] {
		c, ok := r.condition(expr)
		if !ok {
			continue
		}
		together := []condition{c}
		if !r.possible(together) {
			r.fail(expr.Location, "this condition on %s is never true, so the rule never applies: hours run from 0 to 23", c.name)
			return
		}
		for i, other := range earlier {
			if !other.subject.Equal(c.subject) {
				continue
			}
			if together = append(together, other); !r.possible(together) {
				r.fail(expr.Location, "this line and line %d contradict each other about %s, so the rule never applies: every line must be true at once. "+
					"For one value or another, write one line with `in {\"a\", \"b\"}`; for one condition or another, write two rules", lines[i], c.name)
				return
			}
		}
		earlier, lines = append(earlier, c), append(lines, expr.Location.Row)
	}
}

func (r *reading) condition(expr *ast.Expr) (c condition, ok bool) {
	term := asTerm(expr)
	if term == nil || len(expr.With) > 0 || expr.IsAssignment() {
		return c, false
	}
	// Any line at all demands that it be true.
	subject, holds, bounds := term, func(v ast.Value) bool { return v != ast.Boolean(false) }, []ast.Value{ast.Boolean(false), ast.Boolean(true)}
	name, args := called(term)
	if outcome, compares := outcomes[name]; compares && len(args) == 2 {
		left, bound := args[0], r.bound(args[1])
		if bound == nil {
			left, bound, outcome = args[1], r.bound(args[0]), [3]bool{outcome[2], outcome[1], outcome[0]}
		}
		if bound != nil {
			subject, bounds = left, []ast.Value{bound}
			holds = func(v ast.Value) bool { return outcome[1+min(max(v.Compare(bound), -1), 1)] }
		}
	} else if name == ast.Member.Name && len(args) == 2 && ast.IsConstant(r.meaning(args[1]).Value) && len(r.elements(args[1])) > 0 {
		set := ast.NewSet(r.elements(args[1])...)
		subject, holds, bounds = args[0], func(v ast.Value) bool { return set.Contains(ast.NewTerm(v)) }, nil
		set.Foreach(func(element *ast.Term) { bounds = append(bounds, element.Value) })
	}
	c = condition{r.meaning(subject), written(subject), func(v ast.Value) bool { return (v != nil && holds(v)) != expr.Negated }, bounds}
	return c, !ast.IsConstant(c.subject.Value)
}

// bound is the fixed value of a term, or nil. Names in a data file come and go, so only its numbers count.
func (r *reading) bound(term *ast.Term) ast.Value {
	if value := r.meaning(term).Value; ast.IsScalar(value) {
		return value
	}
	if n, ok := r.number(term, 0); ok && !math.IsInf(n, 0) && !math.IsNaN(n) {
		return ast.FloatNumberTerm(n).Value
	}
	return nil
}

// possible tries a value from each stretch that the conditions' bounds mark off.
func (r *reading) possible(conditions []condition) bool {
	var tried []ast.Value
	_, node := r.fact(conditions[0].subject)
	switch {
	case isHour(conditions[0].subject):
		for hour := range 24 {
			tried = append(tried, ast.InternedTerm(hour).Value)
		}
	case len(conditions) == 1:
		return true
	case node != nil && node.Type == "boolean":
		tried = []ast.Value{ast.Boolean(false), ast.Boolean(true)}
	default:
		tried = around(conditions)
	}
	return slices.ContainsFunc(tried, func(v ast.Value) bool {
		return !slices.ContainsFunc(conditions, func(c condition) bool { return !c.holds(v) })
	})
}

func around(conditions []condition) []ast.Value {
	values := []ast.Value{nil, ast.String("")}
	var numbers []float64
	for _, c := range conditions {
		for _, bound := range c.bounds {
			values = append(values, bound)
			switch bound := bound.(type) {
			case ast.String:
				values = append(values, bound+"\x00")
			case ast.Number:
				if n, ok := bound.Float64(); ok {
					numbers = append(numbers, n)
				}
			}
		}
	}
	slices.Sort(numbers)
	for i, n := range numbers {
		values = append(values, ast.FloatNumberTerm(n-1).Value, ast.FloatNumberTerm(n+1).Value, ast.FloatNumberTerm(n/2+numbers[max(i-1, 0)]/2).Value)
	}
	return values
}
