package audit

import (
	"bytes"
	"time"

	"github.com/consentgate/consentgate/audit/internal/span"
)

// UnmarshalBinary reads a line of the trail. Its times come back in UTC.
func (r *Record) UnmarshalBinary(line []byte) error {
	in := span.NewReader(bytes.TrimSuffix(line, []byte("\n")))
	*r = Record{
		Node: string(in.Node), TraceID: string(in.TraceID), ParentSpanID: string(in.ParentID),
		Start: time.Unix(0, in.StartNano).UTC(), End: time.Unix(0, in.EndNano).UTC(),
	}
	for in.Err() == nil {
		key := in.Key()
		if string(key) == span.Index {
			r.Index = in.End()
			break
		}
		if text := r.textField(key); text != nil {
			*text = string(in.Text())
		} else if number := r.numberField(key); number != nil {
			*number = in.Number()
		} else {
			r.decodeOther(key, &in)
		}
	}
	if r.Kind == "" || !span.IsHex(r.ID, span.IDLength) {
		in.Fail()
	}
	return in.Err()
}

func (r *Record) textField(key []byte) *string {
	switch string(key) {
	case span.ID:
		return &r.ID
	case span.Kind:
		return (*string)(&r.Kind)
	case span.Action:
		return &r.Action
	case span.Outcome:
		return (*string)(&r.Outcome)
	case span.Client:
		return &r.Client
	case span.Bank:
		return &r.Bank
	case span.ConsentID:
		return &r.ConsentID
	case span.Customer:
		return &r.Customer
	case span.ConsentStatus:
		return &r.ConsentStatus
	case span.Call:
		return &r.Call
	case span.Message:
		return &r.Message
	case span.User:
		return &r.User
	case span.Issuer:
		return &r.Issuer
	case span.Actor:
		return &r.Actor
	case span.Method:
		return &r.Request.Method
	case span.Route:
		return &r.Request.Route
	case span.Resource:
		return &r.Request.Resource
	case span.Statement:
		return &r.Request.Statement
	case span.Filter:
		return &r.Request.Filter
	case span.Source:
		return &r.Request.Source
	case span.RequestID:
		return &r.Request.RequestID
	case span.Site:
		return &r.Request.Site
	case span.Stamp:
		return &r.Request.Stamp
	case span.Commitment:
		return &r.Commitment
	case span.PseudonymKey:
		return &r.PseudonymKey
	case span.PolicyDigest:
		return &r.Policy.Digest
	default:
		return nil
	}
}

func (r *Record) numberField(key []byte) *int {
	switch string(key) {
	case span.ConsentVersion:
		return &r.ConsentVersion
	case span.Status:
		return &r.Status
	case span.UpstreamStatus:
		return &r.UpstreamStatus
	case span.Port:
		return &r.Request.Port
	case span.Released:
		return &r.Released
	case span.Count:
		return &r.Count
	case span.WithheldAccounts:
		return &r.Withheld.Accounts
	case span.WithheldDirection:
		return &r.Withheld.Direction
	case span.WithheldWindow:
		return &r.Withheld.Window
	case span.WithheldDetail:
		return &r.Withheld.Detail
	case span.WithheldRule:
		return &r.Withheld.Rule
	case span.WithheldTotals:
		return &r.Withheld.Totals
	case span.WithheldCardNumbers:
		return &r.Withheld.CardNumbers
	case span.WithheldRuleRecords:
		return &r.Withheld.RuleRecords
	case span.WithheldUnjudged:
		return &r.Withheld.Unjudged
	case span.WithheldMasked:
		return &r.Withheld.Masked
	case span.WithheldUnexpected:
		return &r.Withheld.Unexpected
	default:
		return nil
	}
}

func (r *Record) decodeOther(key []byte, in *span.Reader) {
	switch name := string(key); {
	case name == span.Reasons:
		r.Reasons = decodeList(in)
	case name == span.Accounts:
		r.Accounts = decodeList(in)
	case name == span.PolicyInput:
		r.Policy.Input = bytes.Clone(in.Text())
	case name == span.PolicyResult:
		r.Policy.Result = bytes.Clone(in.Text())
	case name == span.Permissions:
		r.Terms = &Terms{Permissions: decodeList(in)}
	case name == span.ExpiresAt && r.Terms != nil:
		r.Terms.ExpiresAt = decodeTime(in)
	case name == span.From && r.Terms != nil:
		r.Terms.From = decodeTime(in)
	case name == span.To && r.Terms != nil:
		r.Terms.To = decodeTime(in)
	case name == span.Only:
		r.Only = string(in.Text())
	case name == span.Rights:
		r.Rights = decodeList(in)
	default:
		in.Fail()
	}
}

func decodeList(in *span.Reader) []string {
	var texts []string
	for _, text := range in.List(make([][]byte, 0, 8)) {
		texts = append(texts, string(text))
	}
	return texts
}

func decodeTime(in *span.Reader) time.Time {
	t, err := time.Parse(time.RFC3339Nano, string(in.Text()))
	if err != nil {
		in.Fail()
	}
	return t.UTC()
}
