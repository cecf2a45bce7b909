package held

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/consentgate/consentgate/consent"
)

const (
	upkeepInterval = 5 * time.Minute
	upkeepPage     = 200
	// A retired grant is forgotten once the outbox has given up on it.
	forgetAfter = 8 * 24 * time.Hour
)

// Run does the background work until ctx ends, and returns once no renewal is under way. It moves tokens to the
// first key, renews those that would lapse unused, and finds the ends that had no event, as after a restore.
func (h *Consents) Run(ctx context.Context) {
	for ctx.Err() == nil {
		if err := h.tidyAll(ctx); err != nil && ctx.Err() == nil {
			h.logger.Warn("work on banks' tokens failed and will be tried again", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(upkeepInterval):
		}
	}
	h.renewing.Lock()
	defer h.renewing.Unlock()
}

func (h *Consents) tidyAll(ctx context.Context) (failed error) {
	moved, stuck := 0, 0
	for after := ""; ; {
		rows, err := h.changes.Store.UntidyBankConsents(ctx, h.keys.first(), time.Now(), after, upkeepPage)
		if err != nil {
			return err
		}
		if len(rows) == 0 {
			break
		}
		for _, row := range rows {
			t, err := h.tidy(ctx, row)
			if failed, after = cmp.Or(failed, err), row.ID; row.Key == "" || row.Key == h.keys.first() {
				continue
			}
			if t == nil || slices.ContainsFunc(t.Grants, func(g *grant) bool { return g.Tokens != nil && g.Tokens.Key != h.keys.first() }) {
				stuck++
			} else {
				moved++
			}
		}
	}
	if stuck > 0 && len(h.banks) > 0 {
		h.logger.Error("banks' tokens could not be moved to the first of token_keys: their key may be missing from it", "consents", stuck)
	} else if stuck == 0 && (moved > 0 || len(h.keys) > 1) {
		h.logger.Info("all banks' tokens are under the first of token_keys", "moved", moved)
	}
	return failed
}

// tidy returns the grants as they were stored, or nil if they could not be.
func (h *Consents) tidy(ctx context.Context, row consent.BankConsents) (*bankConsents, error) {
	t, retired, err := h.retireUnused(ctx, row.ID)
	if err != nil {
		return nil, err
	}
	err = h.forget(ctx, row.ID, func(g *grant) bool { return time.Since(g.RetiredAt) > forgetAfter })
	b := h.banks[t.Bank]
	if b == nil {
		return t, err
	}
	if retired {
		err = errors.Join(err, b.queueWithdrawal(ctx, &consent.Consent{ID: row.ID, Bank: t.Bank}))
	}
	for _, g := range t.Grants {
		if tokens, unreadable := b.open(row.ID, g); unreadable == nil && hasCome(g.IdleAt) {
			if _, failed := b.renew(ctx, row.ID, tokens); !errors.Is(failed, errEnded) {
				err = errors.Join(err, failed)
			}
		}
	}
	return t, err
}
