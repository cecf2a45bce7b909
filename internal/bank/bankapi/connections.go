package bankapi

import (
	"time"

	"github.com/consentgate/consentgate/consent"
)

// Connection is a consent as the customer who gave it sees it.
type Connection struct {
	ID     string `json:"id"`
	Client string `json:"client"`
	// Name is the client's display_name, or else its id.
	Name   string         `json:"display_name"`
	Status consent.Status `json:"status"`
	// Ended is the event that ended it, if one has.
	Ended     *Event          `json:"ended,omitempty"`
	BeganAt   time.Time       `json:"began_at"`
	ExpiresAt time.Time       `json:"expires_at,omitzero"`
	From      time.Time       `json:"transactions_from,omitzero"`
	To        time.Time       `json:"transactions_to,omitzero"`
	Data      []Cluster       `json:"data"`
	Accounts  []SharedAccount `json:"accounts"`

	// LastReadAt is left out of a list's ended connections, and Reads and Events out of all of a list.
	LastReadAt time.Time `json:"last_read_at,omitzero"`
	Reads      []Reads   `json:"reads,omitzero"`
	Events     []Event   `json:"events,omitzero"`
	// ReadsUnknown says that the trail could not be read, and ReadsPartial that it does not go back to the beginning.
	ReadsUnknown bool `json:"reads_unknown,omitempty"`
	ReadsPartial bool `json:"reads_partial,omitempty"`
}

// Cluster is permissions that a customer would think of together.
type Cluster struct {
	Name        string   `json:"cluster"`
	Permissions []string `json:"permissions"`
}

// SharedAccount is an account of a connection.
type SharedAccount struct {
	ID string `json:"id"`
	// Number is its IBAN or other number, if the bank gave one.
	Number   string   `json:"number,omitempty"`
	Currency string   `json:"currency,omitempty"`
	Labels   []string `json:"labels,omitempty"`
	// Permissions are set where the accounts of a connection need not all have the same.
	Permissions []string `json:"permissions,omitempty"`
}

// Reads sums up the answers of one resource that reached the client.
type Reads struct {
	Resource string    `json:"resource"`
	Cluster  string    `json:"cluster"`
	First    time.Time `json:"first_at"`
	Last     time.Time `json:"last_at"`
	Count    int       `json:"count"`
	// Present counts those for which the client said that the customer was there.
	Present int `json:"customer_present"`
}

// Event is a step in a connection's life.
type Event struct {
	// What is began, approved_again, extended, account_dropped, stopped or expired.
	What string    `json:"what"`
	At   time.Time `json:"at"`
	// By is customer, client or bank. An expiry has none.
	By       string          `json:"by,omitempty"`
	Accounts []SharedAccount `json:"accounts_dropped,omitempty"`
}

// Connections is a page of one customer's connections: those in force first, and then the newest first.
type Connections struct {
	Connections []*Connection `json:"connections"`
	// Active and Ended count those of all pages.
	Active   int `json:"active"`
	Ended    int `json:"ended"`
	NextPage int `json:"next_page,omitempty"`
}
