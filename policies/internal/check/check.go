// Package check decides whether a policy may go into force: it looks for mistakes and
// overrides in the Rego, and runs the folder's own tests and the built-in guard cases.
package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/cover"
	"github.com/open-policy-agent/opa/v1/tester"
	"github.com/open-policy-agent/opa/v1/topdown"

	"github.com/consentgate/consentgate/policies/internal/evaluate"
	"github.com/consentgate/consentgate/policies/internal/load"
)

const testTimeout = 2 * time.Second

// Set is a compiled policy, with what was found as it was built.
type Set struct {
	*evaluate.Set
	// Overrides are the places where the overlay reaches into shipped files.
	Overrides []error
}

// Build lays files over the shipped ones, looks for mistakes in them, and compiles them.
func Build(shipped *load.Shipped, overlay map[string]string) (s Set, err error) {
	p, err := shipped.Overlay(overlay)
	if err != nil {
		return s, err
	}
	l, err := newLinter(p)
	if err != nil {
		return s, err
	}
	s.Overrides = l.overrides()
	if err = l.lint(); err == nil {
		s.Set, err = evaluate.Compile(p, l.rawSchema)
	}
	if err != nil {
		// An override or a mistake is often the cause, and its words are plainer than OPA's.
		err = errors.Join(slices.Concat(s.Overrides, Mistakes(p), []error{err})...)
	}
	return s, err
}

// RunTests runs the overlay's own Rego tests, and says how many ran.
func (s *Set) RunTests(ctx context.Context) (tests int, failures []error, coverage map[string]*cover.FileReport) {
	if len(s.Own) == 0 {
		return 0, nil, nil
	}
	// The runner rewrites what it compiles, so it gets modules of its own.
	modules, err := s.ParseModules()
	if err != nil {
		return 0, []error{err}, nil
	}
	covered := cover.New()
	results, err := tester.NewRunner().
		SetCompiler(ast.NewCompiler().WithCapabilities(load.Capabilities())).
		SetStore(s.Store).
		SetModules(modules).
		SetCoverageQueryTracer(covered).
		SetCoverageRuns(nil).
		SetParallel(1).
		SetTimeout(testTimeout).
		RaiseBuiltinErrors(true).
		RunTests(ctx, s.Reading)
	if err != nil {
		return 0, []error{load.Located("", err)}, nil
	}
	var failed []*tester.Result
	for result := range results {
		if !result.Skip {
			tests++
			if !result.Pass() {
				failed = append(failed, result)
			}
		}
	}
	slices.SortFunc(failed, func(a, b *tester.Result) int { return a.Location.Compare(b.Location) })
	for _, result := range failed {
		failures = append(failures, testFailure(result))
	}
	return tests, failures, covered.Report(modules).Files
}

func testFailure(result *tester.Result) error {
	outcome := "fails"
	if topdown.IsCancel(result.Error) {
		outcome = fmt.Sprintf("ran for more than %v", testTimeout)
	} else if result.Error != nil {
		outcome = "fails: " + result.Error.Error()
	}
	at := cmp.Or(result.Location, &ast.Location{})
	return load.Problem(at.File, at.Row, "%s %s", result.Name, outcome)
}

// MissedLines lists the lines that no test reached.
func MissedLines(file *cover.FileReport) (lines []int) {
	for _, missed := range file.NotCovered {
		for line := missed.Start.Row; line <= missed.End.Row; line++ {
			lines = append(lines, line)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(lines)))
}

// suspects names the overlay's files that can loosen a shipped rule, for the message of a failed guard.
func (s *Set) suspects() string {
	replaced := slices.DeleteFunc(slices.Clone(s.Own), func(name string) bool { return s.Shipped.Files[name] == "" })
	if len(replaced) == 0 {
		return "the settings and the added rules"
	}
	return strings.Join(replaced, ", ")
}
