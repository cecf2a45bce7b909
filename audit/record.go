package audit

import "time"

// Kind is what a record is about.
type Kind string

// The kinds of record. The comment lists the actions of each.
const (
	KindLogin    Kind = "login"    // login
	KindDecision Kind = "decision" // read; sent, of a file that has ended; stop, of an answer whose consent ended; consent calls that changed nothing: view, create, refresh, delete, repeat...
	KindConsent  Kind = "consent"  // a new version: create, authorise, reject, refresh, revoke, delete, expire
	KindPolicy   Kind = "policy"   // activate, reject
	KindShadow   Kind = "shadow"   // disagree, and activate and reject of the candidate
	KindAccess   Kind = "access"   // someone looked: console, bank_api, operator
	KindSummary  Kind = "summary"  // throttle, shed
	KindWebhook  Kind = "webhook"  // deliver, abandon
	KindTrail    Kind = "trail"    // the journal's own events, such as repair, prune and rotate_key
)

// Outcome is how the recorded event ended.
type Outcome string

// A read that the policy allowed is Allow even if the upstream then failed or
// its answer could not be released; Status and Reasons say so.
const (
	Allow Outcome = "allow"
	Deny  Outcome = "deny"
)

// Record is one entry of the trail, stored as one OpenTelemetry span. It holds no
// secret and no answer body; Customer and Accounts are pseudonyms. Zero fields are not stored.
type Record struct {
	// ID is made by NewID. Its last 16 digits are the span id.
	ID string
	// Call is the ID of the first record of the same request, on the later
	// records of a batch, or of the decision that a shadow record disagrees with.
	Call string
	// Node and Index give the record's place. The journal sets them.
	Node  string
	Index int64

	Kind   Kind
	Action string
	Start  time.Time
	// End is when the answer left, but for the sync that it waited for to make this record durable.
	End time.Time
	// TraceID and ParentSpanID are lower-case hex. The journal makes a trace id if there is none.
	TraceID      string
	ParentSpanID string

	Outcome Outcome
	Reasons []string
	// Message says in words what the codes in Reasons do not.
	Message string

	// Client, User and Issuer are the authenticated caller, or the owner of a consent that someone else changed.
	Client string
	User   string
	Issuer string
	// Actor is who acted, if not the client: "bank:CODE", "operator:NAME", "console:NAME" or "clock".
	Actor string

	Bank           string
	ConsentID      string
	ConsentVersion int
	ConsentStatus  string
	Customer       string
	// Accounts are the account asked for, or all of the consent's for a bulk read or a change.
	Accounts []string
	// Terms is set on consent changes.
	Terms *Terms
	// Rights narrows Terms on the authorisation of a consent whose accounts can differ. Each element
	// is an account's pseudonym and all its permissions, with spaces between.
	Rights []string
	// Only is OnlyList on the authorisation of a consent that opens the list of accounts and nothing below it.
	Only string

	Request Request
	// Status is the status answered, and UpstreamStatus the one received.
	Status         int
	UpstreamStatus int
	// Released counts the records in the answer.
	Released int
	Withheld Withheld
	// Commitment is the sum of the answer's body: see Pseudonyms.NewCommitment.
	Commitment string
	// PseudonymKey is the fingerprint of the key behind the pseudonyms and the commitment.
	PseudonymKey string

	Policy Policy
	// Count is how many events a summary stands for.
	Count int
}

// Terms are what a version of a consent permits. A zero time is an open end.
type Terms struct {
	Permissions []string
	ExpiresAt   time.Time
	From        time.Time
	To          time.Time
}

// OnlyList is a value of Record.Only.
const OnlyList = "list"

// Request is what was asked.
type Request struct {
	Method string
	// Route is the path's template, since the path itself can hold an account id.
	Route    string
	Resource string
	// Statement is the pseudonym of the statement that the path names.
	Statement string
	// Filter is the request's date filter, or a console search.
	Filter string
	// Source is the caller's IP address.
	Source string
	// RequestID is the caller's own id: Singleview's RequestID, or x-fapi-interaction-id.
	RequestID string
	// Stamp is Singleview's DateTimeStamp, as sent.
	Stamp string
	// Site is the host name that a client called, and Port the one that the call came in on.
	Site string
	Port int
}

// Withheld counts what was removed from an answer, by cause.
type Withheld struct {
	// Accounts, Direction and Window count records.
	Accounts  int `json:"accounts,omitempty"`
	Direction int `json:"direction,omitempty"`
	Window    int `json:"window,omitempty"`
	// RuleRecords were removed by a rule about a field's value, and Unjudged for lack of an account, date or direction.
	RuleRecords int `json:"rule_records,omitempty"`
	Unjudged    int `json:"unjudged,omitempty"`
	// The rest count fields. Unexpected ones lay outside the records, where the route names none.
	Detail      int `json:"detail,omitempty"`
	Rule        int `json:"rule,omitempty"`
	Totals      int `json:"totals,omitempty"`
	CardNumbers int `json:"card_numbers,omitempty"`
	Unexpected  int `json:"unexpected,omitempty"`
	// Masked are values that a rule cut down to their last characters.
	Masked int `json:"masked,omitempty"`
}

// Records returns how many records were removed.
func (w Withheld) Records() int {
	return w.Accounts + w.Direction + w.Window + w.RuleRecords + w.Unjudged
}

// Fields returns how many fields were removed or masked.
func (w Withheld) Fields() int {
	return w.Detail + w.Rule + w.Totals + w.CardNumbers + w.Unexpected + w.Masked
}

// Plus returns the sum of two counts.
func (w Withheld) Plus(more Withheld) Withheld {
	return Withheld{
		w.Accounts + more.Accounts, w.Direction + more.Direction, w.Window + more.Window, w.RuleRecords + more.RuleRecords, w.Unjudged + more.Unjudged,
		w.Detail + more.Detail, w.Rule + more.Rule, w.Totals + more.Totals, w.CardNumbers + more.CardNumbers, w.Unexpected + more.Unexpected, w.Masked + more.Masked,
	}
}

// Policy is what a replay needs.
type Policy struct {
	Digest string
	// Input and Result are JSON, as the policies package writes them.
	Input  []byte
	Result []byte
}
