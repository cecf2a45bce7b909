// Package held looks after consents behind which a bank holds one of its own. It registers
// them there, keeps and renews the bank's tokens, and lets neither side outlive the other.
package held

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"

	"golang.org/x/sync/singleflight"

	"github.com/consentgate/consentgate/internal/bank/standard"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/node/webhook"
)

// Consents is safe for concurrent use once started.
type Consents struct {
	banks     map[string]*Bank
	keys      keyring
	standards standard.List
	logger    *slog.Logger

	changes *lifecycle.Service

	renewals, endings singleflight.Group
	// renewing is read-locked by each renewal, so that a stop can wait until its tokens are stored.
	renewing sync.RWMutex
	// inquiries holds, for each call and consent, the one look into why the bank refused.
	inquiries sync.Map
}

// New checks the keys, of which the first encrypts.
func New(keys []string, standards standard.List, logger *slog.Logger) (*Consents, error) {
	h := &Consents{banks: map[string]*Bank{}, logger: logger}
	h.standards = standards.Where(func(s *standard.Standard) bool { return s.Held != nil })
	for i, secret := range keys {
		if err := h.keys.add(secret); err != nil {
			return nil, fmt.Errorf("token_keys: key %d: %w", i+1, err)
		}
	}
	return h, nil
}

// Start gives the outbox a job for each bank. With no keys, it keeps one in the data folder.
func (h *Consents) Start(changes *lifecycle.Service, outbox *webhook.Sender, dataDir string) error {
	h.changes = changes
	if len(h.banks) == 0 {
		return nil
	}
	for _, b := range h.banks {
		outbox.Add(b.withdrawalJob())
	}
	if err := h.keys.addFile(filepath.Join(dataDir, "keys", KeyFile)); err != nil {
		return fmt.Errorf("keys/%s: %w", KeyFile, err)
	}
	return nil
}

// Holds reports whether a bank keeps consents of its own.
func (h *Consents) Holds(bank string) bool { return h.banks[bank] != nil }
