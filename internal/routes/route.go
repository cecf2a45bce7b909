// Package routes holds the table of guarded endpoints. Routes are data: the
// shipped ones and a platform team's own are read from the same kind of file.
package routes

// Format is the wire format of a route's errors.
type Format string

// The wire formats.
const (
	Singleview Format = "singleview"
	UK31       Format = "uk-v3.1"
	UK40       Format = "uk-v4.0"
)

// Route is one endpoint of the upstream.
type Route struct {
	Name   string
	Method string
	// Path is a template such as /open-banking/v3.1/aisp/accounts/{AccountId}.
	Path string
	// Public routes are forwarded with no caller, consent, trimming or record.
	Public bool
	Format Format
	// API is given to the policy: "singleview", "v3.1", "v4.0" or a team's own name.
	API string
	// Resource is what the policy is asked about. The shipped ones are accounts,
	// balances, transactions, beneficiaries, direct_debits, standing_orders,
	// scheduled_payments, products, offers, parties, party_psu, statements and statement_file.
	Resource string
	// Envelope is the outer key of a Singleview body, which holds DateTimeStamp,
	// RequestID and userName. Only Singleview callers may use a route that has one.
	Envelope string
	// Request says where the ids are.
	Request RequestShape
	// DateFilter names the query parameters that bound the records' dates, if there are any.
	DateFilter DateFilter
	// Answer says where the records are. It is nil for a file.
	Answer *AnswerShape
	// DescribedBy is set for a file: the route whose single record gives the file's dates.
	DescribedBy *Route
}

// DateFilter names a pair of query parameters.
type DateFilter struct {
	From string
	To   string
}

// Ask is one thing that a request asks for. A batch has several.
type Ask struct {
	ConsentID string
	Bank      string
	// Account is empty when the request is for all of the consent's accounts.
	Account string
}
