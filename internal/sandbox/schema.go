package sandbox

import "time"

// The records of Open Banking v3.1 and v4.0, as far as this bank fills them.
// A field that only one version has is left out when empty.

type amount struct {
	Amount   string
	Currency string
}

type identifier struct {
	SchemeName     string
	Identification string
	Name           string `json:",omitempty"`
}

type accountRecord struct {
	AccountID       string `json:"AccountId"`
	Status          string
	Currency        string
	AccountType     string `json:",omitempty"`
	AccountSubType  string `json:",omitempty"`
	AccountCategory string `json:",omitempty"`
	AccountTypeCode string `json:",omitempty"`
	Nickname        string
	Account         []identifier
	Servicer        identifier
}

type balanceRecord struct {
	AccountID            string `json:"AccountId,omitempty"`
	CreditDebitIndicator string
	Type                 string
	DateTime             time.Time `json:",omitzero"`
	Amount               amount
}

type transactionRecord struct {
	AccountID                      string `json:"AccountId"`
	TransactionID                  string `json:"TransactionId"`
	CreditDebitIndicator           string
	Status                         string
	BookingDateTime                time.Time
	Amount                         amount
	ProprietaryBankTransactionCode struct{ Code string }
	TransactionInformation         string
	Balance                        balanceRecord
	MerchantDetails                merchant   `json:",omitzero"`
	CreditorAccount                identifier `json:",omitzero"`
	DebtorAccount                  identifier `json:",omitzero"`
	UltimateDebtor                 identifier `json:",omitzero"`
	CardInstrument                 card       `json:",omitzero"`
}

type merchant struct {
	MerchantName         string
	MerchantCategoryCode string
}

type card struct {
	CardSchemeName string
	Identification string
}

type payee struct {
	CreditorAgent   identifier
	CreditorAccount identifier
}

type beneficiaryRecord struct {
	AccountID     string `json:"AccountId"`
	BeneficiaryID string `json:"BeneficiaryId"`
	Reference     string
	payee
}

type mandate struct {
	MandateIdentification string
	Frequency             struct{ Type string }
}

type directDebitRecord struct {
	AccountID                 string  `json:"AccountId"`
	DirectDebitID             string  `json:"DirectDebitId"`
	MandateIdentification     string  `json:",omitempty"`
	MandateRelatedInformation mandate `json:",omitzero"`
	DirectDebitStatusCode     string
	Name                      string
	PreviousPaymentDateTime   time.Time
	PreviousPaymentAmount     amount
}

type standingOrderRecord struct {
	AccountID                 string  `json:"AccountId"`
	StandingOrderID           string  `json:"StandingOrderId"`
	Frequency                 string  `json:",omitempty"`
	MandateRelatedInformation mandate `json:",omitzero"`
	StandingOrderStatusCode   string
	NextPaymentDateTime       time.Time
	NextPaymentAmount         amount
	payee
}

type scheduledPaymentRecord struct {
	AccountID                string `json:"AccountId"`
	ScheduledPaymentID       string `json:"ScheduledPaymentId"`
	ScheduledPaymentDateTime time.Time
	ScheduledType            string
	InstructedAmount         amount
	payee
}

type productRecord struct {
	AccountID   string `json:"AccountId"`
	ProductID   string `json:"ProductId"`
	ProductName string
	ProductType string
}

type offerRecord struct {
	AccountID   string `json:"AccountId"`
	OfferID     string `json:"OfferId"`
	OfferType   string
	Description string
	EndDateTime time.Time
}

type partyRecord struct {
	PartyID      string `json:"PartyId"`
	PartyType    string
	Name         string
	EmailAddress string
}

type statementRecord struct {
	AccountID        string `json:"AccountId"`
	StatementID      string `json:"StatementId"`
	Type             string
	StartDateTime    time.Time
	EndDateTime      time.Time
	CreationDateTime time.Time
	StatementAmount  []balanceRecord
}

// data is an answer's Data block.
type data struct {
	Account          []accountRecord          `json:",omitzero"`
	Balance          []balanceRecord          `json:",omitzero"`
	TotalValue       amount                   `json:",omitzero"`
	Transaction      []transactionRecord      `json:",omitzero"`
	Beneficiary      []beneficiaryRecord      `json:",omitzero"`
	DirectDebit      []directDebitRecord      `json:",omitzero"`
	StandingOrder    []standingOrderRecord    `json:",omitzero"`
	ScheduledPayment []scheduledPaymentRecord `json:",omitzero"`
	Product          []productRecord          `json:",omitzero"`
	Offer            []offerRecord            `json:",omitzero"`
	Statement        []statementRecord        `json:",omitzero"`
	// Party is one partyRecord or a list of them.
	Party any `json:",omitzero"`
}

type links struct {
	Self  string
	First string `json:",omitempty"`
	Prev  string `json:",omitempty"`
	Next  string `json:",omitempty"`
	Last  string `json:",omitempty"`
}

type answer struct {
	Data  data
	Links links
	Meta  struct{ TotalPages int }
}
