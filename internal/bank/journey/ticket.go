package journey

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"

	"golang.org/x/oauth2"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
)

const ticketFormat = 1

// ticket is what a state stands for. It is kept in the store, so the customer may come back to any node.
type ticket struct {
	Format    int    `json:"format"`
	ConsentID string `json:"consent_id"`
	Bank      string `json:"bank"`
	Nonce     string `json:"nonce"`
	Verifier  string `json:"verifier"`
	// BankConsent is the id of the consent that the bank holds, if it holds one.
	BankConsent string `json:"bank_consent,omitempty"`
	// AuthorisedAt is the consent's when the link was made.
	AuthorisedAt time.Time `json:"authorised_at,omitzero"`
	ExpiresAt    time.Time `json:"expires_at"`

	// state is stored only as a hash.
	state string
}

func newTicket(c *consent.Consent, state string) *ticket {
	return &ticket{
		Format: ticketFormat, ConsentID: c.ID, Bank: c.Bank, state: state,
		Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(),
		AuthorisedAt: c.AuthorisedAt, ExpiresAt: time.Now().Add(consent.AuthorisationPeriod),
	}
}

// intent is the id by which the bank knows the consent.
func (t *ticket) intent() string { return cmp.Or(t.BankConsent, t.ConsentID) }

func ticketKey(state string) string {
	return fmt.Sprintf("oidc:%x", sha256.Sum256([]byte(state)))
}

func (j *Journey) putTicket(ctx context.Context, t *ticket) error {
	value, err := json.Marshal(t)
	if err != nil {
		return err
	}
	return lifecycle.StoreError(j.store.PutTicket(ctx, ticketKey(t.state), value, t.ExpiresAt))
}

// ticketReader is the store's Ticket or TakeTicket.
type ticketReader func(ctx context.Context, key string, now time.Time) ([]byte, error)

func readTicket(ctx context.Context, read ticketReader, state string) (*ticket, error) {
	value, err := read(ctx, ticketKey(state), time.Now())
	if err != nil {
		return nil, err
	}
	t := &ticket{state: state}
	if err := json.Unmarshal(value, t); err != nil {
		return nil, fmt.Errorf("reading a stored state: %w", err)
	}
	if t.Format != ticketFormat {
		return nil, fmt.Errorf("a stored state has format %d, and this version reads format %d", t.Format, ticketFormat)
	}
	return t, nil
}
