package policytool

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/policies"
)

var errAllSeen = errors.New("every name has been seen")

// sightings are the names of one kind that a set mentions, and those that the trail has shown.
type sightings struct {
	kind      string
	mentioned []policies.Mention
	seen      map[string]bool
}

func (s *sightings) unseen() []policies.Mention {
	return slices.DeleteFunc(slices.Clone(s.mentioned), s.hasSeen)
}

func (s *sightings) hasSeen(mention policies.Mention) bool {
	// Unlike a rule, blocked_accounts matches a bank's code in any letter case.
	if s.kind == "bank" && !strings.HasSuffix(mention.File, ".rego") {
		isSame := func(code string) bool { return strings.EqualFold(code, mention.Name) }
		return slices.ContainsFunc(slices.Collect(maps.Keys(s.seen)), isSame)
	}
	return s.seen[mention.Name]
}

// Unseen names, a sentence each, the clients, banks and labels in a set that the trail has never seen.
func (l *Library) Unseen(ctx context.Context, set *policies.Set) ([]string, error) {
	clients := &sightings{kind: "client", seen: map[string]bool{}}
	banks := &sightings{kind: "bank", seen: map[string]bool{}}
	labels := &sightings{kind: "label", seen: map[string]bool{}}
	clients.mentioned, banks.mentioned, labels.mentioned = set.Mentions()
	all := []*sightings{clients, banks, labels}

	kinds := []audit.Kind{audit.KindDecision, audit.KindConsent, audit.KindLabel}
	filter := audit.Filter{Kinds: kinds, NewestFirst: true}
	_, err := l.trail.Query(ctx, filter, func(record *audit.Record) error {
		// A caller can claim any name or bank, so only those of a consent or of a decided call count.
		if record.Kind == audit.KindConsent || record.Policy.Digest != "" {
			clients.seen[record.Client] = true
		}
		if record.Kind == audit.KindConsent {
			banks.seen[record.Bank] = true
		}
		facts := gjson.GetBytes(record.Policy.Input, "consent")
		banks.seen[facts.Get("bank").Str] = true
		for _, label := range facts.Get("labels|@values|@flatten").Array() {
			labels.seen[label.Str] = true
		}
		if record.Kind == audit.KindLabel {
			for _, label := range gjson.Parse(record.Message).Array() {
				labels.seen[label.Str] = true
			}
		}
		if !slices.ContainsFunc(all, func(s *sightings) bool { return len(s.unseen()) > 0 }) {
			return errAllSeen
		}
		return ctx.Err()
	})
	if err != nil && !errors.Is(err, errAllSeen) {
		return nil, err
	}
	var notes []string
	for _, s := range all {
		delete(s.seen, "")
		for _, mention := range s.unseen() {
			place := mention.File
			if mention.Line > 0 {
				place = fmt.Sprintf("%s:%d", mention.File, mention.Line)
			}
			hint := nearest.Hint(mention.Name, slices.Sorted(maps.Keys(s.seen)))
			notes = append(notes, fmt.Sprintf("%s: the trail has never seen the %s %.60q%s",
				place, s.kind, mention.Name, hint))
		}
	}
	return slices.Compact(notes), nil
}
