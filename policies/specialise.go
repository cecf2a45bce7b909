package policies

import (
	"context"
	"slices"
	"strconv"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/consentgate/consentgate/policies/internal/load"
)

// Most of what the rules for a read ask is the same for every read of one kind:
// which resource, under which permissions, by which client. So the first allowed
// read of a kind has OPA evaluate, once, the leading conditions of each rule that
// look at nothing else. What remains of the rules (always the consent's status,
// the clock and the account) is evaluated on every read. No condition is
// rewritten or reordered, and only an "allow" is taken from this short form:
// anything else is decided by the whole policy.

// mostReadKinds bounds the memory of a set's short forms, at a few kilobytes each.
const mostReadKinds = 8192

const decisionFile = "consentgate/decision.rego"

// readKind holds every input field named in kindFields.
type readKind struct {
	callerKind, client           string
	api, resource, bank          string
	customerPresent, furtherPage bool
	callsInWindow                int
	consentAPI, consentBank      string
	permissions                  string
	openEnded, listOnly          bool
	callsPerDay                  int
}

var kindFields = refs(
	"input.version", "input.action", "input.caller.kind", "input.caller.client",
	"input.request.api", "input.request.resource", "input.request.bank",
	"input.request.customer_present", "input.request.further_page", "input.request.calls_in_window",
	"input.consent.api", "input.consent.bank", "input.consent.permissions", "input.consent.list_only", "input.consent.calls_per_day",
)

func kindOf(in *Input) readKind {
	r, c := &in.Request, in.Consent
	return readKind{
		in.Caller.Kind, in.Caller.Client, r.API, r.Resource, r.Bank, r.CustomerPresent, r.FurtherPage, r.CallsInWindow,
		c.API, c.Bank, c.permissionsFor(r.Account), c.ExpiresMS == 0, c.ListOnly, c.CallsPerDay,
	}
}

// The parts of a read's decision, as the shipped decision.rego puts them together.
var (
	inForceRef  = ast.MustParseRef("data.consentgate.status.in_force")
	quotaRef    = ast.MustParseTerm("data.consentgate.access.quota")
	withholdRef = ast.MustParseRef("data.consentgate.access.withhold")
	denyRefs    = refs("data.consentgate.any_call.deny", "data.consentgate.access.deny")

	// No rule can have a variable of this name.
	quotaVar = ast.VarTerm("$quota")
)

// shortForm is what is left to evaluate for one kind of read.
type shortForm struct {
	// body holds exactly when the read is allowed. It gives a list of orders to each of orderVars.
	body      ast.Body
	orderVars []ast.Var
	// brief is true if body needs no more of the input than briefDocument gives.
	brief bool
	// trim and quota are what was ordered already.
	trim  Trim
	quota *Quota
}

// allows reports whether the read is allowed, and if so fills in v.
func (f *shortForm) allows(ctx context.Context, s *Set, in *Input, limit *budget, v *Verdict) bool {
	var document *ast.Term
	if f.brief {
		document = in.briefDocument()
	} else {
		document = in.document()
	}
	bindings, err := s.solve(ctx, f.body, document, limit, nil)
	if err != nil || len(bindings) != 1 {
		return false
	}
	*v = Verdict{Allow: true, Trim: f.trim, Quota: f.quota, Digest: s.policy.Digest}
	for _, name := range f.orderVars {
		if v.Trim.addAll(bindings[0][name]) != nil {
			return false
		}
	}
	if quota, ok := bindings[0]["$quota"]; ok {
		v.Quota, err = decodeQuota(quota)
	}
	return err == nil
}

// specialise returns the short form for reads like in, or nil if there is none.
func (s *Set) specialise(ctx context.Context, in *Input, limit *budget) *shortForm {
	sp := specialiser{ctx: ctx, set: s, document: in.document(), limit: limit}
	f := &shortForm{body: sp.inForce()}
	for _, ref := range denyRefs {
		for _, rest := range sp.remainders(ref) {
			f.body = append(f.body, ast.Equality.Expr(rest, ast.InternedEmptyArray))
		}
	}
	for _, rest := range sp.remainders(withholdRef) {
		if sp.isFixed(rest) {
			sp.note(f.trim.addAll(sp.value(rest)))
			continue
		}
		name := ast.Var("$orders" + strconv.Itoa(len(f.orderVars)))
		f.orderVars = append(f.orderVars, name)
		f.body = append(f.body, ast.Equality.Expr(rest, ast.NewTerm(name)))
	}
	if sp.isFixed(quotaRef) {
		quota, err := decodeQuota(sp.value(quotaRef))
		f.quota = quota
		sp.note(err)
	} else {
		f.body = append(f.body, ast.Equality.Expr(quotaRef, quotaVar))
	}
	if sp.failed {
		return nil
	}
	f.brief = s.readsOnly(f.body, briefFields)
	// Verdicts share these, so adding to one must copy it.
	t := &f.trim
	t.DetailFields, t.OtherFields, t.CardNumbersIn = slices.Clip(t.DetailFields), slices.Clip(t.OtherFields), slices.Clip(t.CardNumbersIn)
	t.Records, t.Masks = slices.Clip(t.Records), slices.Clip(t.Masks)
	return f
}

type specialiser struct {
	ctx      context.Context
	set      *Set
	document *ast.Term
	limit    *budget
	failed   bool
}

func (sp *specialiser) note(err error) { sp.failed = sp.failed || err != nil }

func (sp *specialiser) isFixed(node any) bool { return sp.set.readsOnly(node, kindFields) }

func (sp *specialiser) value(term *ast.Term) *ast.Term {
	solutions, err := sp.set.solve(sp.ctx, ast.Body{ast.Equality.Expr(term, resultVar)}, sp.document, sp.limit, nil)
	if err != nil || len(solutions) != 1 {
		sp.failed = true
		return nil
	}
	return solutions[0]["result"]
}

// inForce returns the conditions of the in_force rule that holds now, since
// evaluating them in place costs half of what asking for the rule does.
func (sp *specialiser) inForce() ast.Body {
	byName := ast.Body{ast.Equality.Expr(ast.NewTerm(inForceRef), ast.InternedTerm(true))}
	// Rules of another's making could conflict, or share a variable's name with the rest of the short form.
	if !sp.set.onlyShipped(load.StatusFile, inForceRef) {
		return byName
	}
	for _, rule := range sp.set.compiler.GetRulesWithPrefix(inForceRef) {
		if solutions, err := sp.set.solve(sp.ctx, rule.Body, sp.document, sp.limit, nil); err == nil && len(solutions) == 1 {
			return slices.Clone(rule.Body)
		}
	}
	return byName
}

// remainders returns, for each rule of a set that can still apply, a comprehension that gives its elements.
func (sp *specialiser) remainders(ref ast.Ref) (rests []*ast.Term) {
	for _, rule := range sp.set.compiler.GetRulesWithPrefix(ref) {
		if rule.Head.RuleKind() != ast.MultiValue || !rule.Ref().Equal(ref) {
			sp.failed = true
			return nil
		}
		fixed := 0
		for fixed < len(rule.Body) && sp.isFixed(rule.Body[fixed]) {
			fixed++
		}
		whole := ast.ArrayComprehensionTerm(rule.Head.Key, rule.Body)
		if fixed == 0 {
			rests = append(rests, whole)
			continue
		}
		solutions, err := sp.set.solve(sp.ctx, rule.Body[:fixed], sp.document, sp.limit, nil)
		sp.note(err)
		if len(solutions) > 1 || len(solutions) == 1 && fixed == len(rule.Body) {
			rests = append(rests, whole)
		} else if len(solutions) == 1 {
			rests = append(rests, resume(rule.Head.Key, rule.Body[fixed:], solutions[0]))
		}
	}
	return rests
}

// resume makes a comprehension of the rest of a rule, given what its first part bound.
func resume(head *ast.Term, rest ast.Body, bound map[ast.Var]*ast.Term) *ast.Term {
	used := ast.NewVarVisitor()
	used.Walk(head)
	used.Walk(rest)
	var body ast.Body
	for _, name := range used.Vars().Sorted() {
		if value, ok := bound[name]; ok {
			body = append(body, ast.Equality.Expr(ast.NewTerm(name), value))
		}
	}
	return ast.ArrayComprehensionTerm(head, append(body, rest...))
}

// readsOnly reports whether node, and every rule that it can reach, reads no input outside fields.
func (s *Set) readsOnly(node any, fields []ast.Ref) bool {
	only, seen := true, map[*ast.Rule]bool{}
	var visit func(ast.Ref) bool
	visit = func(ref ast.Ref) bool {
		if ref.HasPrefix(ast.InputRootRef) {
			only = only && slices.ContainsFunc(fields, ref.HasPrefix)
		} else if only && ref.HasPrefix(ast.DefaultRootRef) {
			for _, rule := range s.compiler.GetRulesDynamicWithOpts(ref, ast.RulesOptions{IncludeHiddenModules: true}) {
				if !seen[rule] {
					seen[rule] = true
					ast.WalkRefs(rule, visit)
				}
			}
		}
		return false
	}
	ast.WalkRefs(node, visit)
	return only
}

// onlyShipped reports whether the rules of this name are those of a shipped file, unchanged, and no others.
func (s *Set) onlyShipped(file string, name ast.Ref) bool {
	return s.policy.Files[file] == s.policy.Shipped.Files[file] &&
		!slices.ContainsFunc(s.compiler.GetRulesWithPrefix(name), func(rule *ast.Rule) bool { return rule.Location.File != file })
}

func refs(texts ...string) []ast.Ref {
	parsed := make([]ast.Ref, len(texts))
	for i, text := range texts {
		parsed[i] = ast.MustParseRef(text)
	}
	return parsed
}
