package audit

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"time"
	"unicode/utf8"

	"github.com/consentgate/consentgate/audit/internal/span"
)

const (
	maxMessage = 4096
	maxFilter  = 1024
	// A policy's input or result past this size is left out, since part of one could not be replayed.
	maxPolicyDocument = 128 << 10
)

// MarshalBinary returns the record as a line of the trail, to be kept until it is
// appended. Like Append, it first fills in an empty ID, time and trace id.
func (r *Record) MarshalBinary() ([]byte, error) {
	if err := r.complete(); err != nil {
		return nil, err
	}
	return r.encode(nil, r.Node).End(span.Index, r.Index), nil
}

// complete gives r what every span must have.
func (r *Record) complete() error {
	if r == nil || r.Kind == "" {
		return errors.New("a record needs a kind")
	}
	if r.Start.IsZero() {
		r.Start = time.Now()
	}
	if r.End.Before(r.Start) {
		r.End = r.Start
	}
	if r.ID == "" {
		r.ID = NewID(r.Start)
	} else if !span.IsHex(r.ID, span.IDLength) {
		return fmt.Errorf("the record id %.40q was not made by NewID", r.ID)
	}
	if !span.IsHex(r.TraceID, 32) {
		r.TraceID, r.ParentSpanID = TraceIDFor(r.ID), ""
	}
	if !span.IsHex(r.ParentSpanID, 16) {
		r.ParentSpanID = ""
	}
	return nil
}

// encode appends a complete record, all but its index.
func (r *Record) encode(l span.Line, node string) span.Line {
	l = l.Begin(&span.Head{
		Node: node, Kind: string(r.Kind), Action: r.Action,
		TraceID: r.TraceID, SpanID: r.ID[span.IDTimeLength:], ParentID: r.ParentSpanID,
		StartNano: unixNano(r.Start), EndNano: unixNano(r.End),
		Server: r.Request.Method != "", Failed: r.Status >= 500,
		Extended: len(r.Rights) > 0 || r.Only != "" || r.Commitment != "" || r.PseudonymKey != "" ||
			r.Request.Statement != "" || r.Request.Site != "" || r.Request.Port != 0 || r.Withheld.RuleRecords != 0 || r.Withheld.Unjudged != 0 || r.Withheld.Masked != 0,
	})
	l = l.Text(span.ID, r.ID).Text(span.Kind, string(r.Kind)).Text(span.Action, r.Action).Text(span.Outcome, string(r.Outcome))
	if len(r.Reasons) > 0 {
		l = l.List(span.Reasons, r.Reasons)
	}
	l = l.Text(span.Client, r.Client).Text(span.Bank, r.Bank).Text(span.ConsentID, r.ConsentID).Text(span.Customer, r.Customer)
	if len(r.Accounts) > 0 {
		l = l.List(span.Accounts, r.Accounts)
	}
	w := &r.Withheld
	l = l.Number(span.WithheldAccounts, w.Accounts).Number(span.WithheldDirection, w.Direction).Number(span.WithheldWindow, w.Window).
		Number(span.WithheldDetail, w.Detail).Number(span.WithheldRule, w.Rule).Number(span.WithheldTotals, w.Totals).
		Number(span.WithheldCardNumbers, w.CardNumbers).Number(span.WithheldUnexpected, w.Unexpected).Number(span.Count, r.Count).
		Number(span.WithheldRuleRecords, w.RuleRecords).Number(span.WithheldUnjudged, w.Unjudged).Number(span.WithheldMasked, w.Masked)

	l = l.Number(span.ConsentVersion, r.ConsentVersion).Text(span.ConsentStatus, r.ConsentStatus)
	if t := r.Terms; t != nil {
		l = l.List(span.Permissions, t.Permissions).
			Text(span.ExpiresAt, termText(t.ExpiresAt)).Text(span.From, termText(t.From)).Text(span.To, termText(t.To))
	}
	if l = l.Text(span.Only, r.Only); len(r.Rights) > 0 {
		l = l.List(span.Rights, r.Rights)
	}
	q := &r.Request
	l = l.Text(span.Call, r.Call).LongText(span.Message, r.Message, maxMessage).Text(span.Actor, r.Actor).
		Text(span.User, r.User).Text(span.Issuer, r.Issuer).Text(span.Source, q.Source).
		Text(span.RequestID, q.RequestID).Text(span.Stamp, q.Stamp).LongText(span.Filter, q.Filter, maxFilter).
		Text(span.Site, q.Site).Number(span.Port, q.Port).Text(span.Method, q.Method).Text(span.Route, q.Route).Text(span.Resource, q.Resource).Text(span.Statement, q.Statement).
		Number(span.Status, r.Status).Number(span.UpstreamStatus, r.UpstreamStatus).Number(span.Released, r.Released).Text(span.Commitment, r.Commitment)
	return l.Text(span.PolicyDigest, r.Policy.Digest).
		Bytes(span.PolicyInput, policyDocument(r.Policy.Input)).Bytes(span.PolicyResult, policyDocument(r.Policy.Result)).
		Text(span.PseudonymKey, r.PseudonymKey)
}

func policyDocument(document []byte) []byte {
	switch {
	case len(document) > maxPolicyDocument:
		return nil
	case !utf8.Valid(document):
		return bytes.ToValidUTF8(document, []byte("\uFFFD"))
	default:
		return document
	}
}

func unixNano(t time.Time) int64 {
	switch seconds := t.Unix(); {
	case seconds < 0:
		return 0
	case seconds >= math.MaxInt64/int64(time.Second):
		return math.MaxInt64
	default:
		return t.UnixNano()
	}
}

// termText keeps to the years that RFC 3339 can spell, which a time in another zone may just leave.
func termText(t time.Time) string {
	switch t = t.UTC(); {
	case t.IsZero():
		return ""
	case t.Year() > 9999:
		return "9999-12-31T23:59:59Z"
	case t.Year() < 0:
		return "0000-01-01T00:00:00Z"
	default:
		return t.Format(time.RFC3339Nano)
	}
}
