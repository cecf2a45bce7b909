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
}

// AppendJSON appends what was decided, without Digest and Err. Two verdicts
// have the same effect exactly when they give the same bytes.
func (v *Verdict) AppendJSON(b []byte) []byte {
	lower := evaluate.Verdict{Allow: v.Allow, Trim: evaluate.Trim(v.Trim), Quota: (*evaluate.Quota)(v.Quota), ExpiresMS: v.ExpiresMS}
	for _, reason := range v.Reasons {
		lower.Reasons = append(lower.Reasons, evaluate.Reason(reason))
	}
	return lower.AppendJSON(b)
}

func verdictOf(lower evaluate.Verdict) Verdict {
	v := Verdict{Allow: lower.Allow, Trim: Trim(lower.Trim), Quota: (*Quota)(lower.Quota), ExpiresMS: lower.ExpiresMS, Digest: lower.Digest, Err: lower.Err}
	for _, reason := range lower.Reasons {
		v.Reasons = append(v.Reasons, Reason(reason))
	}
	return v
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
