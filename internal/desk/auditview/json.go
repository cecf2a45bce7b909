package auditview

import (
	"encoding/json"
	"io"
	"time"

	"github.com/consentgate/consentgate/audit"
)

// Writer shows records in one format. Flush must follow the last.
type Writer interface {
	Write(*audit.Record) error
	Flush() error
}

const timeLayout = "2006-01-02T15:04:05.000Z07:00"

// jsonRecord always has the keys up to trace_id, and the others when they are set.
type jsonRecord struct {
	ID        string        `json:"id"`
	Time      string        `json:"time"`
	Kind      audit.Kind    `json:"kind"`
	Action    string        `json:"action"`
	Client    string        `json:"client"`
	ConsentID string        `json:"consent_id"`
	Outcome   audit.Outcome `json:"outcome"`
	Reasons   []string      `json:"reasons"`
	TraceID   string        `json:"trace_id"`

	Node           string         `json:"node"`
	Index          int64          `json:"index"`
	AnsweredAt     string         `json:"answered_at,omitempty"`
	DurationMS     float64        `json:"duration_ms,omitempty"`
	Call           string         `json:"call,omitempty"`
	ParentSpanID   string         `json:"parent_span_id,omitempty"`
	Message        string         `json:"message,omitempty"`
	User           string         `json:"user,omitempty"`
	Issuer         string         `json:"issuer,omitempty"`
	Actor          string         `json:"actor,omitempty"`
	Bank           string         `json:"bank,omitempty"`
	ConsentVersion int            `json:"consent_version,omitempty"`
	ConsentStatus  string         `json:"consent_status,omitempty"`
	Customer       string         `json:"customer,omitempty"`
	Accounts       []string       `json:"accounts,omitempty"`
	Terms          *jsonTerms     `json:"terms,omitempty"`
	Rights         []string       `json:"rights,omitempty"`
	Only           string         `json:"only,omitempty"`
	Request        jsonRequest    `json:"request,omitzero"`
	Status         int            `json:"status,omitempty"`
	UpstreamStatus int            `json:"upstream_status,omitempty"`
	Released       int            `json:"released,omitempty"`
	Withheld       audit.Withheld `json:"withheld,omitzero"`
	Commitment     string         `json:"commitment,omitempty"`
	Count          int            `json:"count,omitempty"`

	PolicyDigest string          `json:"policy_digest,omitempty"`
	PolicyInput  json.RawMessage `json:"policy_input,omitempty"`
	PolicyResult json.RawMessage `json:"policy_result,omitempty"`
}

type jsonTerms struct {
	Permissions []string  `json:"permissions"`
	ExpiresAt   time.Time `json:"expires_at,omitzero"`
	From        time.Time `json:"from,omitzero"`
	To          time.Time `json:"to,omitzero"`
}

type jsonRequest struct {
	Method    string `json:"method,omitempty"`
	Route     string `json:"route,omitempty"`
	Resource  string `json:"resource,omitempty"`
	Statement string `json:"statement,omitempty"`
	Filter    string `json:"filter,omitempty"`
	Source    string `json:"source,omitempty"`
	RequestID string `json:"request_id,omitempty"`
	Stamp     string `json:"stamp,omitempty"`
	Site      string `json:"site,omitempty"`
	Port      int    `json:"port,omitempty"`
}

type jsonWriter struct{ out *json.Encoder }

// NewJSON writes a line of JSON for each record, with times in UTC.
func NewJSON(w io.Writer) Writer { return jsonWriter{json.NewEncoder(w)} }

func (jsonWriter) Flush() error { return nil }

func (w jsonWriter) Write(r *audit.Record) error {
	return w.out.Encode(jsonRecord{
		ID: r.ID, Time: r.Start.UTC().Format(timeLayout), Kind: r.Kind, Action: r.Action, Client: r.Client, ConsentID: r.ConsentID,
		Outcome: r.Outcome, Reasons: append([]string{}, r.Reasons...), TraceID: r.TraceID,
		Node: r.Node, Index: r.Index, AnsweredAt: answeredAt(r, time.UTC), DurationMS: float64(r.End.Sub(r.Start).Microseconds()) / 1000, Call: r.Call, ParentSpanID: r.ParentSpanID,
		Message: r.Message, User: r.User, Issuer: r.Issuer, Actor: r.Actor, Bank: r.Bank,
		ConsentVersion: r.ConsentVersion, ConsentStatus: r.ConsentStatus, Customer: r.Customer, Accounts: r.Accounts,
		Terms: (*jsonTerms)(r.Terms), Rights: r.Rights, Only: r.Only, Request: jsonRequest(r.Request),
		Status: r.Status, UpstreamStatus: r.UpstreamStatus, Released: r.Released, Withheld: r.Withheld, Commitment: r.Commitment, Count: r.Count,
		PolicyDigest: r.Policy.Digest, PolicyInput: document(r.Policy.Input), PolicyResult: document(r.Policy.Result),
	})
}

// answeredAt is when the answer to a request left.
func answeredAt(r *audit.Record, zone *time.Location) string {
	if r.Request.Method == "" {
		return ""
	}
	return r.End.In(zone).Format(timeLayout)
}

// document shows what is not JSON as a string.
func document(text []byte) json.RawMessage {
	if len(text) > 0 && !json.Valid(text) {
		text, _ = json.Marshal(string(text))
	}
	return text
}
