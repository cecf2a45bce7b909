package policies

import "github.com/open-policy-agent/opa/v1/ast"

// AsksLastRead reports whether the set in force, or the shadow, can look at input.consent.last_read_ms.
// That fact costs work, so it is kept and given only then.
func (e *Engine) AsksLastRead() bool {
	return e.enforced.asksLastRead() || e.shadow != nil && e.shadow.asksLastRead()
}

func (s *slot) asksLastRead() bool {
	set := s.active.Load()
	return set != nil && set.asksLastRead
}

// AsksLastRead reports whether a decision of the set can look at input.consent.last_read_ms.
func (s *Set) AsksLastRead() bool { return s.asksLastRead }

// reachesLastRead follows the rules from the decision, so that tests do not count and helpers do.
func (s *Set) reachesLastRead() bool {
	var others []ast.Ref
	for name := range InputSchema.Properties {
		if name != "consent" {
			others = append(others, ast.MustParseRef("input."+name))
		}
	}
	for name := range InputSchema.Properties["consent"].Properties {
		if name != "last_read_ms" {
			others = append(others, ast.MustParseRef("input.consent."+name))
		}
	}
	return !s.readsOnly(decisionQuery, others)
}
