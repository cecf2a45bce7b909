package evaluate

import "time"

// These mirror the types of package policies, which describes them. They cannot be
// the same types: policies embeds the Rego, and so imports this package. A test
// holds the two to the same fields.

// InputVersion is the version of the input document.
const InputVersion = 1

// The actions.
const (
	Read    = "read"
	Create  = "create"
	View    = "view"
	Refresh = "refresh"
	Delete  = "delete"
)

//nolint:revive // see above
type (
	Input struct {
		Action   string
		NowMS    int64
		Caller   Caller
		Request  Request
		Consent  *Consent
		Proposal *Proposal
	}
	Caller  struct{ Kind, Client, User, Issuer string }
	Request struct {
		Route, API, Resource, ConsentID, Bank, Account string
		CustomerPresent, FurtherPage                   bool
		CallsInWindow                                  int
	}
	ConsentFacts struct {
		ID                                                                string
		Version                                                           int
		Bank, API, Status                                                 string
		Permissions                                                       []string
		Customer                                                          string
		Accounts                                                          []string
		CreatedMS, AuthoriseByMS, AuthorisedMS, ExpiresMS, FirstExpiresMS int64
		FromMS, ToMS                                                      *int64
	}
	Proposal struct {
		Permissions             []string
		ExpiresMS, FromMS, ToMS *int64
	}

	Verdict struct {
		Allow     bool
		Reasons   []Reason
		Trim      Trim
		Quota     *Quota
		ExpiresMS int64
		Digest    string
		Err       error
	}
	Reason struct{ Code, Message, Field string }
	Trim   struct {
		OtherAccounts             bool
		DetailFields, OtherFields []string
		Credits, Debits           bool
		FromMS, ToMS              *int64
		CardNumbers               bool
	}
	Quota struct {
		Limit  int
		Window time.Duration
	}
)
