package policies

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/consentgate/consentgate/internal/plain/nearest"
)

// consulted lists the packages that take an officer's rules, with the actions that reach each.
var consulted = map[string][]Action{
	"consentgate.access":   {Read},
	"consentgate.create":   {Create},
	"consentgate.refresh":  {Refresh},
	"consentgate.any_call": {Read, Create, View, Refresh, Delete},
}

// linter finds what Rego accepts and then silently does nothing with: a name
// that does not exist is merely undefined, and a rule that nothing asks for never runs.
type linter struct {
	set      *Set
	modules  map[string]*ast.Module
	problems []error
	// rules holds the full name of each rule, and the others each reference into data.
	rules, wanted, wantedByTests []ast.Ref
}

func (s *Set) lint(modules map[string]*ast.Module, origins map[string]ast.Location) error {
	// The first stage of compiling turns imports and short names into full references.
	resolver := ast.NewCompiler().WithCapabilities(capabilities()).WithOnlyStagesUpTo(ast.StageResolveRefs)
	if resolver.Compile(modules); resolver.Failed() {
		return located("", resolver.Errors)
	}
	l := &linter{set: s, modules: resolver.Modules, wanted: []ast.Ref{decisionRef}}
	shipped, err := shippedSet()
	if err != nil {
		return err
	}
	s.overrides = l.overrides(shipped)
	files := slices.Sorted(maps.Keys(l.modules))
	for _, name := range files {
		for _, rule := range l.modules[name].Rules {
			l.rules = append(l.rules, fullName(rule))
			if inTest(rule) {
				l.wantedByTests = append(l.wantedByTests, dataRefs(rule)...)
			} else {
				l.wanted = append(l.wanted, dataRefs(rule)...)
			}
		}
	}
	for _, name := range s.own {
		l.checkUse(name, l.modules[name])
	}
	for _, name := range files {
		for _, rule := range l.modules[name].Rules {
			// A replaced file can also take away what a shipped one needs.
			l.checkNames(rule)
			if slices.Contains(s.own, name) && !inTest(rule) {
				l.checkHead(rule)
				l.checkAction(rule)
			}
		}
	}
	l.checkDataUse(origins)
	return errors.Join(l.problems...)
}

// checkDataUse reports data that no rule reads, which is what a misplaced settings file amounts to.
func (l *linter) checkDataUse(origins map[string]ast.Location) {
	for _, key := range slices.Sorted(maps.Keys(origins)) {
		if at := origins[key]; key == "consentgate" {
			l.fail(&at, "data.consentgate is for rules: settings go in %s", settingsFile)
		} else if key != settingsKey && !overlapsAny(ast.DefaultRootRef.Append(ast.StringTerm(key)), slices.Concat(l.wanted, l.wantedByTests)) {
			hint := nearest.Hint(key, []string{settingsKey})
			if settingsShape.fields[key] != nil {
				hint = ": settings go in " + settingsFile
			}
			l.fail(&at, "no rule reads data.%s%s", key, hint)
		}
	}
}

func (l *linter) fail(at *ast.Location, format string, args ...any) {
	if at == nil {
		at = &ast.Location{}
	}
	found := problem(at.File, at.Row, format, args...)
	if !slices.ContainsFunc(l.problems, func(known error) bool { return known.Error() == found.Error() }) {
		l.problems = append(l.problems, found)
	}
}

// checkUse reports packages and rules that no decision consults.
func (l *linter) checkUse(file string, module *ast.Module) {
	if isTest(file) {
		l.checkTests(module)
		return
	}
	name := packageName(module)
	for _, rule := range module.Rules {
		if name == "consentgate.status" && ruleName(rule) == "deny" && file != statusFile {
			l.fail(rule.Location, "a deny rule in consentgate.status only words a refusal: to cause one, use consentgate.access or consentgate.any_call")
		}
		if isTestRule(rule) || overlapsAny(fullName(rule), l.wanted) || shippedHas(file, rule) {
			continue
		}
		if !overlapsAny(module.Package.Path, l.wanted) || consulted[name] == nil && ruleName(rule) == "deny" {
			known := slices.Sorted(maps.Keys(consulted))
			hint := nearest.Hint(name, known)
			if hint == "" {
				hint = nearest.Hint("consentgate."+name, known)
			}
			l.fail(module.Package.Location, "no decision consults the package %s%s; rules go in one of %s", name, hint, strings.Join(known, ", "))
			return
		}
		if ruleName(rule) == "withhold" {
			l.fail(rule.Location, "withhold works only in the package consentgate.access")
			continue
		}
		l.fail(rule.Location, "nothing uses the rule %s, so it has no effect%s", ruleName(rule), nearest.Hint(ruleName(rule), []string{"deny", "withhold"}))
	}
}

func (l *linter) checkTests(module *ast.Module) {
	for _, rule := range module.Rules {
		switch name := ruleName(rule); {
		case name == "deny" || name == "withhold":
			l.fail(rule.Location, "a %s rule does not belong in a file of tests: move it to a file whose name does not end in _test.rego", name)
		case !isTestRule(rule) && !overlapsAny(fullName(rule), l.wantedByTests):
			l.fail(rule.Location, "%s is never run: the name of a test must start with test_", name)
		}
	}
}

// shippedHas tells whether the shipped file of this name has the rule too, as the examples do, which only tests use.
func shippedHas(file string, rule *ast.Rule) bool {
	return strings.Contains(shippedTexts()[file], "\n"+ruleName(rule)+" ")
}

// checkHead tries out a deny or withhold rule's result, as far as it is written in the head.
func (l *linter) checkHead(rule *ast.Rule) {
	name := ruleName(rule)
	if name != "deny" && name != "withhold" || !strings.HasPrefix(packageName(rule.Module), "consentgate.") {
		return
	}
	if rule.Head.RuleKind() != ast.MultiValue || len(rule.Head.Ref()) > 1 {
		l.fail(rule.Location, "write the rule as `%s contains ... if { ... }`", name)
		return
	}
	value := rule.Head.Key.Value
	if object, ok := value.(ast.Object); ok {
		value, _ = object.Map(func(key, part *ast.Term) (*ast.Term, *ast.Term, error) { return key, sample(key, part), nil })
	}
	if !ast.IsConstant(value) {
		return
	}
	var err error
	if name == "deny" {
		_, err = l.set.decodeReason(value)
	} else {
		err = new(Trim).add(value)
	}
	if err != nil {
		l.fail(rule.Location, "%v", err)
	}
}

// sample stands in for a part of a result that is known only when the rule runs.
func sample(key, part *ast.Term) *ast.Term {
	name, _ := key.Value.(ast.String)
	switch {
	case ast.IsConstant(part.Value):
		return part
	case strings.HasSuffix(string(name), "_ms"):
		return ast.InternedTerm(0)
	case name == "detail_fields":
		return ast.ArrayTerm()
	default:
		return ast.StringTerm("sample")
	}
}

// checkAction reports a rule that asks about an action which never reaches its package.
func (l *linter) checkAction(rule *ast.Rule) {
	name := packageName(rule.Module)
	actions := consulted[name]
	if len(actions) != 1 {
		return
	}
	absent := map[Action][]string{
		Read:    {"input.proposal"},
		Create:  {"input.consent", "input.request.resource", "input.request.account"},
		Refresh: {"input.proposal", "input.request.resource", "input.request.account"},
	}[actions[0]]
	ast.WalkTerms(rule, func(term *ast.Term) bool {
		for _, field := range absent {
			if ref, ok := term.Value.(ast.Ref); ok && ref.HasPrefix(ast.MustParseRef(field)) {
				l.fail(term.Location, "the package %s decides only the action %q, which has no %s", name, actions[0], field)
			}
		}
		return false
	})
	eachComparison(rule, func(at *ast.Location, field, value string) {
		if field == "input.action" && value != string(actions[0]) {
			l.fail(at, "the package %s decides only the action %q; a rule about %q goes in consentgate.any_call", name, actions[0], value)
		}
	})
}

func dataRefs(rule *ast.Rule) (found []ast.Ref) {
	ast.WalkRefs(rule, func(ref ast.Ref) bool {
		if ref.HasPrefix(ast.DefaultRootRef) {
			found = append(found, ref.GroundPrefix())
		}
		return false
	})
	return found
}

func inTest(rule *ast.Rule) bool { return isTest(rule.Location.File) || isTestRule(rule) }

func fullName(rule *ast.Rule) ast.Ref {
	return rule.Module.Package.Path.Extend(rule.Head.Ref().GroundPrefix())
}

func ruleName(rule *ast.Rule) string { return rule.Head.Ref()[0].String() }

func isTestRule(rule *ast.Rule) bool {
	return strings.HasPrefix(strings.TrimPrefix(ruleName(rule), "todo_"), "test_")
}

func packageName(module *ast.Module) string {
	return strings.TrimPrefix(module.Package.Path.String(), "data.")
}

func overlapsAny(ref ast.Ref, others []ast.Ref) bool {
	return slices.ContainsFunc(others, func(other ast.Ref) bool { return ref.HasPrefix(other) || other.HasPrefix(ref) })
}
