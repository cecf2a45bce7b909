package policies

import "github.com/consentgate/consentgate/policies/internal/evaluate"

// InputVersion is the version of the input document. Fields are only ever added within a version.
const InputVersion = evaluate.InputVersion

// Action is what a caller wants to do.
type Action string

// The actions that the policy decides.
const (
	Read    Action = evaluate.Read
	Create  Action = evaluate.Create
	View    Action = evaluate.View
	Refresh Action = evaluate.Refresh
	Delete  Action = evaluate.Delete
)

// Input is every fact that a decision may rest on. Customers and accounts appear
// only as pseudonyms, so the trail can hold the input whole and a replay is exact.
// Times are milliseconds since 1970, which unlike nanoseconds reach the year 9999.
type Input struct {
	Action  Action
	NowMS   int64
	Caller  Caller
	Request Request
	// Consent is nil when the request names none, an unknown one or another caller's.
	Consent *Consent
	// Proposal is set for Create.
	Proposal *Proposal
}

// AppendJSON appends the input exactly as the policy sees it, in the shape of
// schema/input.json. Equal inputs give equal bytes. The id of a consent that was
// not found is no part of it.
func (in *Input) AppendJSON(b []byte) []byte { return in.lower(new(evaluate.Input)).AppendJSON(b) }

// lower fills in a value of the caller's, which so stays off the heap.
func (in *Input) lower(to *evaluate.Input) *evaluate.Input {
	if in == nil {
		return nil
	}
	to.Action, to.NowMS, to.Caller, to.Request = string(in.Action), in.NowMS, evaluate.Caller(in.Caller), evaluate.Request(in.Request)
	to.Consent, to.Proposal = (*evaluate.Consent)(in.Consent), (*evaluate.Proposal)(in.Proposal)
	return to
}

// Caller is who is asking.
type Caller struct {
	// Kind is "singleview", "token" or "certificate".
	Kind   string
	Client string
	User   string
	Issuer string
}

// Request is what is asked.
type Request struct {
	// Route is the route's name.
	Route string
	// API is "singleview", "v3.1", "v4.0", "saudi-2022", "berlin-group", or a name from a routes file.
	API string
	// Resource is what a Read asks for, such as "balances".
	Resource string
	// ConsentID is the consent that the request names, or empty.
	ConsentID string
	// Bank is the bank that the request or its token names, or empty.
	Bank string
	// Account is the pseudonym of the account asked for, or empty for all of the consent's.
	Account string
	// CustomerPresent is the caller's word that the customer is at the screen.
	CustomerPresent bool
	// FurtherPage is true when the request follows a paging link of a read that was already counted.
	FurtherPage bool
	// CallsInWindow is how many calls the quota has already counted. It is 0 on
	// the first evaluation; when the quota that the verdict ordered turns out to
	// be spent, the request is evaluated again with the count.
	CallsInWindow int
	// Site is the host name that was called, in lower case, and Port the one that the call came in on.
	Site string
	Port int
}

// ConsentFacts is one version of a consent as the policy sees it. A zero time is an open end.
type ConsentFacts struct {
	ID      string
	Version int
	Bank    string
	API     string
	// Status is the stored status. The policy itself compares the times with the clock.
	Status      string
	Permissions []string
	// Customer and Accounts are pseudonyms.
	Customer string
	Accounts []string

	CreatedMS int64
	// AuthoriseByMS is when a consent that is still unanswered counts as rejected.
	AuthoriseByMS  int64
	AuthorisedMS   int64
	ExpiresMS      int64
	FirstExpiresMS int64
	// FromMS and ToMS are pointers because 1970 is a date that clients do send.
	FromMS *int64
	ToMS   *int64
	// Labels are the bank's own words for some of the accounts, by pseudonym.
	Labels map[string][]string
	// Rights are each account's own permissions, by pseudonym, if they can differ. In a read of
	// one of these accounts, the policy sees them in place of Permissions.
	Rights map[string][]string
	// CallsPerDay is the consent's own quota, or 0.
	CallsPerDay int
	// ListOnly is true if the consent opens the list of accounts and nothing below it.
	ListOnly bool
}

// Consent is ConsentFacts made ready for evaluation and for the trail. It is
// immutable, so requests may share one value.
type Consent evaluate.Consent

// NewConsent converts facts.
func NewConsent(facts ConsentFacts) *Consent {
	return (*Consent)(evaluate.NewConsent(evaluate.ConsentFacts(facts)))
}

// Proposal is a consent that a caller asks to create. A nil time was not sent.
type Proposal struct {
	Permissions []string
	ExpiresMS   *int64
	FromMS      *int64
	ToMS        *int64
}
