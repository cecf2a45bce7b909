package consent

import (
	"context"
	"time"
)

// Twin is what a bank that keeps consents of its own has given for one of ours.
type Twin struct {
	// ID is our consent's.
	ID string
	// Revision is that of the stored twin, or zero for a new one.
	Revision int64
	// Key names the key of the secrets in Body, and is empty if there are none.
	Key string
	// DueAt is when the twin needs work, or zero.
	DueAt time.Time
	Body  []byte
}

// Twins is a Store that keeps twins. The SQLite and PostgreSQL stores do.
type Twins interface {
	// Twin returns ErrNotFound if the consent has none.
	Twin(ctx context.Context, id string) (Twin, error)
	// PutTwin stores the next revision, or with no Body deletes the twin. It returns ErrConflict if another write came first.
	PutTwin(ctx context.Context, twin Twin) error
	// UntidyTwins returns, in order of id, up to limit of those that are due, are under another key than key, or have no live consent.
	UntidyTwins(ctx context.Context, key string, now time.Time, after string, limit int) ([]Twin, error)
}
