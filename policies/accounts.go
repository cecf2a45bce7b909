package policies

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
)

var accountFields = refs("input.request.account", "input.request.account_labels")

// judgesAccounts reports whether a rule or setting of the folder's own can treat one of a consent's accounts differently from another.
func (s *Set) judgesAccounts() (judges bool) {
	for file, module := range s.compiler.Modules {
		if s.policy.Files[file] == s.policy.Shipped.Files[file] {
			continue
		}
		ast.WalkRefs(module, func(ref ast.Ref) bool {
			judges = judges || slices.ContainsFunc(accountFields, func(field ast.Ref) bool { return ref.HasPrefix(field) || field.HasPrefix(ref.GroundPrefix()) })
			return judges
		})
	}
	return judges || len(s.policy.Setting("blocked_accounts")) > 0
}

// asksEachAccount reports whether the rules or the consent itself can tell its accounts apart.
func (s *Set) asksEachAccount(in *Input) bool {
	return s.perAccount || in.Consent != nil && len(in.Consent.Rights) > 0
}

// withEachAccount asks about each account of an allowed read of all, so that a rule about an account holds there too.
// Those that are refused are left out. The call is refused only if all of them are, or if a quota is spent.
func (s *Set) withEachAccount(in *Input, all Verdict, decide func(*Input) Verdict) Verdict {
	if !s.asksEachAccount(in) || !all.Allow || in.Action != Read || in.Request.Account != "" || in.Consent == nil {
		return all
	}
	one := *in
	for _, one.Request.Account = range in.Consent.Accounts {
		v := decide(&one)
		spent := in.Request.CallsInWindow > 0 && v.isOnlySpent()
		if v.Err != nil || spent || !v.Allow && len(all.Trim.Accounts)+1 == len(in.Consent.Accounts) {
			return v
		}
		if !v.Allow {
			all.Trim.Accounts, all.Trim.OtherAccounts = append(all.Trim.Accounts, one.Request.Account), true
			continue
		}
		if v.Quota != nil && v.Quota != all.Quota {
			all.Quota = strictest(append(all.Quota.All(), v.Quota.All()...))
		}
		general := all.Trim
		general.Accounts = nil
		if both := general.union(&v.Trim); !slices.Equal(both.appendMember(nil), general.appendMember(nil)) {
			if all.ByAccount == nil {
				all.ByAccount = map[string]Trim{}
			}
			all.ByAccount[one.Request.Account] = both
		}
	}
	return all
}

// union removes whatever either does.
func (t Trim) union(other *Trim) Trim {
	t.OtherAccounts, t.Credits, t.Debits = t.OtherAccounts || other.OtherAccounts, t.Credits || other.Credits, t.Debits || other.Debits
	t.CardNumbers, t.Strict = t.CardNumbers || other.CardNumbers, t.Strict || other.Strict
	t.DetailFields, t.OtherFields = merged(t.DetailFields, other.DetailFields), merged(t.OtherFields, other.OtherFields)
	t.CardNumbersIn, t.Records, t.Masks = merged(t.CardNumbersIn, other.CardNumbersIn), slices.Clone(t.Records), slices.Clone(t.Masks)
	for _, rule := range other.Records {
		t.Records = withOrder(t.Records, rule, compareRecordRules)
	}
	for _, mask := range other.Masks {
		t.Masks = withOrder(t.Masks, mask, compareMasks)
	}
	if other.OnlyBasic {
		t.limitToBasic(slices.Clone(other.AlsoBasic))
	}
	if other.FromMS != nil && (t.FromMS == nil || *other.FromMS > *t.FromMS) {
		t.FromMS = other.FromMS
	}
	if other.ToMS != nil && (t.ToMS == nil || *other.ToMS < *t.ToMS) {
		t.ToMS = other.ToMS
	}
	return t
}

func merged(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}
