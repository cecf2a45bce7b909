package policies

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
)

const testTimeout = 2 * time.Second

// Report is the outcome of Set.Check.
type Report struct {
	// Tests and Guards count those that ran.
	Tests, Guards int
	// Failures keep the set from going into force.
	Failures []error
	// Runaways names the guard cases that were stopped for running too long. The
	// gateway refuses such calls, so they do not keep the set out.
	Runaways []string
	// Coverage has an entry for each of the overlay's own files of rules.
	Coverage []Coverage
}

// Coverage says how much of a file its tests reach.
type Coverage struct {
	File    string
	Percent float64
	// Missed are the lines that no test reached.
	Missed []int
}

// Check reports files that override a shipped rule, and runs the overlay's own Rego tests and the built-in guard cases.
func (s *Set) Check(ctx context.Context) Report {
	report := Report{Failures: slices.Clone(s.overrides)}
	if len(s.own) > 0 {
		if err := s.runTests(ctx, &report); err != nil {
			report.Failures = append(report.Failures, err)
		}
	}
	s.runGuards(ctx, &report)
	return report
}

func (s *Set) runTests(ctx context.Context, report *Report) error {
	// The runner rewrites what it compiles, so it gets modules of its own.
	modules, err := s.parseModules()
	if err != nil {
		return err
	}
	covered := cover.New()
	results, err := tester.NewRunner().
		SetCompiler(ast.NewCompiler().WithCapabilities(capabilities())).
		SetStore(s.store).
		SetModules(modules).
		SetCoverageQueryTracer(covered).
		SetCoverageRuns(nil).
		SetParallel(1).
		SetTimeout(testTimeout).
		RaiseBuiltinErrors(true).
		RunTests(ctx, s.reading)
	if err != nil {
		return located("", err)
	}
	var failed []*tester.Result
	for result := range results {
		if !result.Skip {
			report.Tests++
			if !result.Pass() {
				failed = append(failed, result)
			}
		}
	}
	slices.SortFunc(failed, func(a, b *tester.Result) int { return a.Location.Compare(b.Location) })
	for _, result := range failed {
		report.Failures = append(report.Failures, testFailure(result))
	}
	files := covered.Report(modules).Files
	for _, name := range s.own {
		if file := files[name]; file != nil && !isTest(name) {
			report.Coverage = append(report.Coverage, coverageOf(name, file))
		}
	}
	return nil
}

func testFailure(result *tester.Result) error {
	outcome := "fails"
	if topdown.IsCancel(result.Error) {
		outcome = fmt.Sprintf("ran for more than %v", testTimeout)
	} else if result.Error != nil {
		outcome = "fails: " + result.Error.Error()
	}
	at := cmp.Or(result.Location, &ast.Location{})
	return problem(at.File, at.Row, "%s %s", result.Name, outcome)
}

func coverageOf(name string, file *cover.FileReport) Coverage {
	coverage := Coverage{File: name, Percent: file.Coverage}
	for _, missed := range file.NotCovered {
		for line := missed.Start.Row; line <= missed.End.Row; line++ {
			coverage.Missed = append(coverage.Missed, line)
		}
	}
	slices.Sort(coverage.Missed)
	coverage.Missed = slices.Compact(coverage.Missed)
	return coverage
}

// vetted builds an overlay and checks it. Only what it returns may go into force.
func vetted(ctx context.Context, overlay map[string]string, allowOverrides bool) (s *Set, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			s, err = nil, fmt.Errorf("compiling panicked: %v", cause)
		}
	}()
	if len(overlay) == 0 {
		return shippedSet()
	}
	if s, err = build(overlay); err != nil {
		return nil, err
	}
	if failures := s.Check(ctx).Blocking(allowOverrides); len(failures) > 0 {
		return nil, errors.Join(failures...)
	}
	return s, nil
}

// suspects names the overlay's files that can loosen a shipped rule, for the message of a failed guard.
func (s *Set) suspects() string {
	replaced := slices.DeleteFunc(slices.Clone(s.own), func(name string) bool { return shippedTexts()[name] == "" || isTest(name) })
	if len(replaced) == 0 {
		return "the settings and the added rules"
	}
	return strings.Join(replaced, ", ")
}
