package policies

import (
	"context"
	"slices"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// Finding is a rule that shaped a verdict.
type Finding struct {
	// Rule is the rule's name: deny, withhold, quotas, quota, expires_ms, in_force or decision.
	Rule string
	File string
	Line int
	// Title and Description are from the rule's METADATA, if it has any.
	Title, Description string
	Source             string
	// Gave is what the rule added to the verdict, and nothing else.
	Gave Verdict
}

// Explain decides as Decide does, and also returns the rules behind the verdict:
// those that refused, or else those that allowed and gave orders.
func (s *Set) Explain(ctx context.Context, in *Input) (Verdict, []Finding) {
	trace := &ruleTrace{set: s}
	decide := func(in *Input) Verdict {
		return s.decideInFull(ctx, in, &budget{ctx: ctx, timeout: time.Second}, trace)
	}
	v := s.withEachAccount(in, decide(in), decide)
	return v, slices.DeleteFunc(trace.findings, func(f Finding) bool {
		if len(f.Gave.Reasons) > 0 {
			return !slices.Contains(v.Reasons, f.Gave.Reasons[0]) && len(v.Trim.Accounts) == 0
		}
		return !v.Allow
	})
}

type ruleTrace struct {
	set      *Set
	findings []Finding
	seen     []string
}

func (*ruleTrace) Enabled() bool               { return true }
func (*ruleTrace) Config() topdown.TraceConfig { return topdown.TraceConfig{} }

func (t *ruleTrace) TraceEvent(event topdown.Event) {
	rule, ok := event.Node.(*ast.Rule)
	if !ok || event.Op != topdown.ExitOp || rule.Default || rule.Location == nil {
		return
	}
	result := rule.Head.Value
	if result == nil {
		result = rule.Head.Key
	}
	result = event.Plug(result)
	at := rule.Location
	f := Finding{Rule: rule.Head.Ref()[0].String(), File: at.File, Line: at.Row, Source: string(at.Text)}
	for _, annotation := range rule.Annotations {
		if annotation.Scope == "rule" {
			f.Title, f.Description = annotation.Title, annotation.Description
		}
	}
	key := f.File + f.Source + result.String()
	if !slices.Contains(t.seen, key) && t.read(f.Rule, result, &f.Gave) {
		t.seen, t.findings = append(t.seen, key), append(t.findings, f)
	}
}

// read reports whether a rule of this name has a part in a verdict, and fills that part in.
func (t *ruleTrace) read(name string, result *ast.Term, gave *Verdict) (ok bool) {
	switch name {
	case "deny":
		reason, err := decodeReason(t.set.policy, result.Value)
		gave.Reasons = []Reason{reason}
		return err == nil
	case "withhold":
		return gave.Trim.add(result) == nil
	case "quota", "quotas":
		gave.Quota, _ = decodeQuota(result)
		// Where a set has orders, its quota rule only gathers them.
		isOrder := func(f Finding) bool { return f.Rule == "quotas" }
		return gave.Quota != nil && (name == "quotas" || !slices.ContainsFunc(t.findings, isOrder))
	case "expires_ms":
		gave.ExpiresMS, ok = wholeNumber(result)
		return ok
	default:
		return name == "in_force" || name == "decision"
	}
}
