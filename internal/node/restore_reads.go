package node

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
)

// restoreReads notes again the reads that came after the store was saved, or a consent in use could lapse.
// Where the trails cannot tell them all, every consent counts as read today.
func (g *rollbackGuard) restoreReads(ctx context.Context, restore Restore) error {
	if _, err := g.Store.LastRead(ctx, consent.AnyConsent); errors.Is(err, consent.ErrNotFound) {
		return nil // No rule had asked, and the first that does starts afresh.
	} else if err != nil {
		return lifecycle.StoreError(err)
	}
	lastReads, err := g.readsSinceMarks(ctx)
	if err != nil {
		g.logger.Warn("not all reads since the backup are known, so every consent counts as read today", "error", err)
	}
	if err != nil || restore.AcceptedBy != "" {
		lastReads[consent.AnyConsent] = time.Now()
	}
	byDay := map[time.Time][]string{}
	for id, at := range lastReads {
		day := consent.EndOfDay(at)
		byDay[day] = append(byDay[day], id)
	}
	for day, ids := range byDay {
		for some := range slices.Chunk(ids, reapplyBatch) {
			if err := g.Store.NoteReads(ctx, some, day); err != nil {
				return lifecycle.StoreError(err)
			}
		}
	}
	return nil
}

// readsSinceMarks returns each consent's last read among the records that the store's marks do not cover.
func (g *rollbackGuard) readsSinceMarks(ctx context.Context) (map[string]time.Time, error) {
	lastReads := map[string]time.Time{}
	search := func(trail *audit.Trail, parts []audit.Node) error {
		from := map[string]int64{}
		for _, p := range parts {
			from[p.Origin] = g.state.marks[p.Origin].Signed
		}
		reads := audit.Filter{Kinds: []audit.Kind{audit.KindDecision}, Action: audit.ActionRead, Outcome: audit.Allow}
		return trail.QueryFrom(ctx, from, reads, func(read *audit.Record) error {
			if read.End.After(lastReads[read.ConsentID]) {
				lastReads[read.ConsentID] = read.End
			}
			return nil
		})
	}
	parts, err := g.Journal.Trail().Nodes(ctx)
	if err == nil {
		err = search(g.Journal.Trail(), parts)
	}
	if err != nil || g.identity.TrailURL == "" {
		return lastReads, err
	}
	shipped, parts, err := g.openShipped(ctx)
	if err != nil {
		return lastReads, err
	}
	defer shipped.Close()
	return lastReads, search(shipped, parts)
}
