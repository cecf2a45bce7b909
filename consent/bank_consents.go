package consent

import (
	"context"
	"time"
)

// BankConsents is what a bank that keeps consents of its own has given for one of ours.
type BankConsents struct {
	// ID is our consent's.
	ID string
	// Revision is that of the stored row, or zero for a new one.
	Revision int64
	// Key names the key of the secrets in Body, and is empty if there are none.
	Key string
	// DueAt is when the row needs work, or zero.
	DueAt time.Time
	Body  []byte
}

// BankConsentStore is the part of a Store that keeps them.
type BankConsentStore interface {
	// BankConsents returns ErrNotFound if the consent has none.
	BankConsents(ctx context.Context, id string) (BankConsents, error)
	// PutBankConsents stores the next revision, or with no Body deletes the row.
	// It returns ErrConflict if another write came first.
	PutBankConsents(ctx context.Context, row BankConsents) error
	// UntidyBankConsents returns, in order of id, up to limit of those that are due,
	// are under another key than key, or have no live consent.
	UntidyBankConsents(ctx context.Context, key string, now time.Time, after string, limit int) ([]BankConsents, error)
}
