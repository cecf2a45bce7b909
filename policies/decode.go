package policies

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/policies/internal/load"
)

// longestMessage is the most that an Open Banking error body may hold.
const longestMessage = 500

var (
	codePattern = regexp.MustCompile(`^[a-z][a-z0-9_]{0,63}$`)

	// tellingFirst orders a refusal's reasons. A spent quota comes after all others, since waiting cures only that.
	tellingFirst = []string{
		"client_blocked", "bank_mismatch", "api_version_mismatch", "resource_unknown", "permission_missing",
		"account_not_covered", "permissions_empty", "permission_unknown", "permissions_incomplete",
	}

	reasonKeys = []string{"code", "message", "field", "misspelt"}

	keyAllow    = ast.StringTerm("allow")
	keyDeny     = ast.StringTerm("deny")
	keyWithhold = ast.StringTerm("withhold")
	keyQuota    = ast.StringTerm("quota")
	keyExpires  = ast.StringTerm("expires_ms")
)

// decode reads the policy's decision. Whatever it does not understand is an error, and so a refusal.
func (s *Set) decode(action Action, decision ast.Value, v *Verdict) (err error) {
	object, ok := decision.(ast.Object)
	if !ok {
		return errors.New("the policy gave no decision")
	}
	if deny := object.Get(keyDeny); deny != nil {
		if v.Reasons, err = s.decodeReasons(deny.Value); err != nil || len(v.Reasons) > 0 {
			return err
		}
	}
	if !ast.Boolean(true).Equal(valueOf(object.Get(keyAllow))) {
		return errors.New("the policy neither allowed the call nor gave a reason to refuse it")
	}
	v.Allow = true
	switch action {
	case Read:
		if v.Quota, err = decodeQuota(object.Get(keyQuota)); err != nil {
			return err
		}
		if orders, ok := valueOf(object.Get(keyWithhold)).(ast.Set); ok {
			return orders.Iter(v.Trim.add)
		}
		return errors.New("the policy allowed a read and gave no withhold set")
	case Refresh:
		if v.ExpiresMS, ok = wholeNumber(object.Get(keyExpires)); !ok {
			return errors.New("the policy allowed a refresh and gave no expires_ms")
		}
	}
	return nil
}

func (s *Set) decodeReasons(deny ast.Value) ([]Reason, error) {
	set, ok := deny.(ast.Set)
	if !ok {
		return nil, errors.New("deny must be a set")
	}
	reasons := make([]Reason, 0, set.Len())
	for _, term := range set.Slice() {
		reason, err := decodeReason(s.policy, term.Value)
		if err != nil {
			return nil, err
		}
		reasons = append(reasons, reason)
	}
	slices.SortFunc(reasons, func(a, b Reason) int {
		return cmp.Or(cmp.Compare(rank(a.Code), rank(b.Code)),
			cmp.Compare(a.Code, b.Code), cmp.Compare(a.Message, b.Message), cmp.Compare(a.Field, b.Field))
	})
	return slices.Compact(reasons), nil
}

func rank(code string) int {
	if i := slices.Index(tellingFirst, code); i >= 0 {
		return i
	}
	if code == quotaExceeded {
		return len(tellingFirst) + 1
	}
	return len(tellingFirst)
}

// decodeReason reads the result of a deny rule.
func decodeReason(p *load.Policy, value ast.Value) (Reason, error) {
	object, ok := value.(ast.Object)
	if !ok {
		return Reason{}, errors.New(`a deny rule must give {"code": "...", "message": "..."}`)
	}
	var texts [4]string
	for _, key := range object.Keys() {
		name, _ := key.Value.(ast.String)
		i := slices.Index(reasonKeys, string(name))
		if i < 0 {
			return Reason{}, fmt.Errorf("a reason has no part called %v%s", key, nearest.Hint(string(name), reasonKeys))
		}
		text, ok := object.Get(key).Value.(ast.String)
		if !ok {
			return Reason{}, fmt.Errorf("a reason's %v must be text", key)
		}
		texts[i] = validText(string(text))
	}
	reason := Reason{Code: texts[0], Message: texts[1], Field: texts[2]}
	if !codePattern.MatchString(reason.Code) {
		return Reason{}, fmt.Errorf("the code %q must be lower-case letters, digits and underscores, such as balances_paused", reason.Code)
	}
	if reason.Message == "" {
		return Reason{}, fmt.Errorf("the reason %q needs a message", reason.Code)
	}
	if texts[3] != "" {
		if name := nearest.Name(texts[3], p.Setting("accepted_permissions")); name != "" {
			reason.Message += fmt.Sprintf(" Did you mean %q?", name)
		}
	}
	if len(reason.Message) > longestMessage {
		reason.Message = strings.ToValidUTF8(reason.Message[:longestMessage], "")
	}
	return reason, nil
}

// wholeNumber drops a fraction, which arithmetic on times can leave.
func wholeNumber(term *ast.Term) (int64, bool) {
	number, ok := valueOf(term).(ast.Number)
	if !ok {
		return 0, false
	}
	if n, ok := number.Int64(); ok {
		return n, true
	}
	f, ok := number.Float64()
	return int64(f), ok && math.Abs(f) < 1<<53
}

func valueOf(term *ast.Term) ast.Value {
	if term == nil {
		return nil
	}
	return term.Value
}
