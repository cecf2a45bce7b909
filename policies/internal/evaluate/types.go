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
		Site                                           string
		Port                                           int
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
		Labels, Rights                                                    map[string][]string
		CallsPerDay                                                       int
		ListOnly                                                          bool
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
		ByAccount map[string]Trim
	}
	Reason struct{ Code, Message, Field string }
	Trim   struct {
		OtherAccounts             bool
		DetailFields, OtherFields []string
		Credits, Debits           bool
		FromMS, ToMS              *int64
		CardNumbers               bool
		CardNumbersIn, Accounts   []string
		Records                   []RecordRule
		Masks                     []Mask
		Strict, OnlyBasic         bool
		AlsoBasic                 []string
	}
	RecordRule = struct {
		Field string   `json:"field"`
		In    []string `json:"in"`
	}
	Mask = struct {
		Field    string `json:"field"`
		KeepLast int    `json:"keep_last"`
	}
	Quota struct {
		Limit  int
		Window time.Duration
	}
)
