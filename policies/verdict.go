package policies

import (
	"time"

	"github.com/consentgate/consentgate/policies/internal/evaluate"
)

// Verdict is the policy's answer. Its slices may be shared and must not be modified.
type Verdict struct {
	// Allow is true only if the policy positively allowed and gave no reason to refuse.
	Allow bool
	// Reasons holds at least one element when Allow is false, in a stable order, the most telling first.
	Reasons []Reason
	// Trim says what to remove from the answer to an allowed Read.
	Trim Trim
	// Quota is set when an allowed Read must be counted.
	Quota *Quota
	// ExpiresMS is the new expiry of an allowed Refresh.
	ExpiresMS int64
	// Digest identifies the policy set that decided.
	Digest string
	// Err is why the policy gave no answer, if it gave none. The reason is then "policy_error".
	Err error
	// ByAccount takes the place of Trim for some accounts, by pseudonym, in a read of all the consent's. Each removes at least as much.
	ByAccount map[string]Trim
}

// AppendJSON appends what was decided, without Digest and Err. Two verdicts
// have the same effect exactly when they give the same bytes.
func (v *Verdict) AppendJSON(b []byte) []byte {
	lower := evaluate.Verdict{Allow: v.Allow, Trim: evaluate.Trim(v.Trim), Quota: (*evaluate.Quota)(v.Quota), ExpiresMS: v.ExpiresMS}
	for _, reason := range v.Reasons {
		lower.Reasons = append(lower.Reasons, evaluate.Reason(reason))
	}
	lower.ByAccount = converted(v.ByAccount, func(t Trim) evaluate.Trim { return evaluate.Trim(t) })
	return lower.AppendJSON(b)
}

func verdictOf(lower evaluate.Verdict) Verdict {
	v := Verdict{Allow: lower.Allow, Trim: Trim(lower.Trim), Quota: (*Quota)(lower.Quota), ExpiresMS: lower.ExpiresMS, Digest: lower.Digest, Err: lower.Err}
	for _, reason := range lower.Reasons {
		v.Reasons = append(v.Reasons, Reason(reason))
	}
	v.ByAccount = converted(lower.ByAccount, func(t evaluate.Trim) Trim { return Trim(t) })
	return v
}

func converted[A, B any](from map[string]A, convert func(A) B) map[string]B {
	if from == nil {
		return nil
	}
	to := make(map[string]B, len(from))
	for key, value := range from {
		to[key] = convert(value)
	}
	return to
}

// Reason is one ground for a refusal.
type Reason struct {
	// Code is made of lower-case letters, digits and underscores, so it is safe in a header.
	Code    string `json:"code"`
	Message string `json:"message"`
	// Field is the part of a Proposal at fault, as Open Banking spells it, such as "Permissions".
	Field string `json:"field,omitempty"`
}

// Trim orders removals from an answer. The zero value removes nothing.
type Trim struct {
	// OtherAccounts removes the records of accounts that the consent does not cover or that were not asked for.
	OtherAccounts bool `json:"other_accounts,omitempty"`
	// DetailFields and OtherFields are removed from every record: the first for want
	// of a Detail permission, the second by a rule of the bank's own. A dot reaches
	// into an object, or into each element of an array.
	DetailFields []string `json:"detail_fields,omitempty"`
	OtherFields  []string `json:"other_fields,omitempty"`
	Credits      bool     `json:"credits,omitempty"`
	Debits       bool     `json:"debits,omitempty"`
	// FromMS and ToMS are the window, ends included, outside which records are removed.
	FromMS *int64 `json:"from_ms,omitempty"`
	ToMS   *int64 `json:"to_ms,omitempty"`
	// CardNumbers masks card numbers to their last four digits.
	CardNumbers bool `json:"card_numbers,omitempty"`
	// CardNumbersIn are fields of free text in which to do so too.
	CardNumbersIn []string `json:"card_numbers_in,omitempty"`
	// Accounts are the pseudonyms of those that a rule refuses, in a read of all the consent's.
	Accounts []string     `json:"accounts,omitempty"`
	Records  []RecordRule `json:"records,omitempty"`
	Masks    []Mask       `json:"masks,omitempty"`
	// Strict removes totals and an upstream's own words, and refuses parameters that the route does not name.
	Strict bool `json:"strict,omitempty"`
	// OnlyBasic removes every field of a record but those that the route lists as Basic, and AlsoBasic.
	OnlyBasic bool     `json:"only_basic,omitempty"`
	AlsoBasic []string `json:"also_basic,omitempty"`
}

// RecordRule removes the records in which Field has one of the values, in any letter case.
type RecordRule = struct {
	Field string   `json:"field"`
	In    []string `json:"in"`
}

// Mask turns all but the last characters of Field into asterisks.
type Mask = struct {
	Field    string `json:"field"`
	KeepLast int    `json:"keep_last"`
}

// Quota allows Limit calls in any Window for one consent, account and resource.
type Quota struct {
	Limit  int
	Window time.Duration
}

// Finding is a rule that shaped a verdict.
type Finding struct {
	// Rule is the rule's name: deny, withhold, quota, expires_ms, in_force or decision.
	Rule string
	File string
	Line int
	// Title and Description are from the rule's METADATA, if it has any.
	Title, Description string
	Source             string
	// Gave is what the rule added to the verdict, and nothing else.
	Gave Verdict
}
