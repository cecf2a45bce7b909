package disclosure

import (
	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/policies/catalogue"
)

// copyRecord follows the recipe for a record that is released, and returns the categories that it is left with.
func (t *trimmer) copyRecord(k *kind, r *record, otherParty catalogue.Party) catalogue.Set {
	dropsRelated := false
	if related := r.fact(roleRelatedAccount); len(related) > 0 {
		for _, grant := range t.judges {
			dropsRelated = dropsRelated || t.grants[grant].placeOf(related) < 0
		}
	}
	recipe := t.recipeFor(k, r.layout, dropsRelated, otherParty)
	recipe.copies++
	categories, counts := recipe.categories, &t.result.Outcomes[t.judges[0]].Withheld
	for i := range recipe.changes {
		c := &recipe.changes[i]
		at := r.span(c.stretch)
		switch c.kind {
		case changeRemove:
			t.remove(at)
		case changeLink:
			t.endpointLink(at, counts)
		case changeMask:
			if c.cut || c.isCard || at.end-at.start >= shortestCard || c.isNumber {
				categories |= t.maskValue(r, c, counts)
			}
		}
	}
	return categories
}

// maskValue hides what a mask orders. It returns the category of card numbers if it lets one leave as it is.
func (t *trimmer) maskValue(r *record, c *change, counts *audit.Withheld) catalogue.Set {
	m := &c.mask
	text := r.text(c.stretch)
	isCard := m.isCard || m.isNumber && isCardNumber(text, r.raw(m.scheme))
	hidesCard := isCard && (m.isCard || m.hidesCard)
	findsCards := (m.findsCards || m.isNumber && m.hidesCard && m.scheme == stretch{}) && mayHoldCard(text)
	if !hidesCard && !findsCards && !m.cut {
		if isCard {
			return catalogue.CardNumber
		}
		return 0
	}

	t.masked.reset(text)
	hidCard := false
	if hidesCard {
		hidCard = t.masked.hideCard(t.plan.shape.Record.CardFirstDigits)
	} else if findsCards {
		hidCard = t.masked.hideCards()
	}
	if hidCard {
		counts.CardNumbers++
	}
	if m.cut && t.masked.hideAllBut(m.keepLast) {
		counts.Masked++
	}
	if t.masked.changed {
		t.replace(r.span(c.stretch), appendQuoted(t.texts, string(t.masked.shown)))
	}
	return 0
}

// disclose adds what has just been copied to what left of an account, under each of the grants that judged it.
func (t *trimmer) disclose(account []byte, categories catalogue.Set, v *verdict) {
	for _, grant := range t.judges {
		g, outcome := &t.grants[grant], &t.result.Outcomes[grant]
		id := g.Account
		if id == "" && len(account) > 0 {
			id = g.Accounts[g.placeOf(account)]
		}
		at := 0
		for at < len(outcome.Disclosed) && outcome.Disclosed[at].Account != id {
			at++
		}
		if at == len(outcome.Disclosed) {
			outcome.Disclosed = append(outcome.Disclosed, NothingOf(id))
		}
		outcome.Disclosed[at].Add(Disclosed{id, categories, v.credit, v.debit, v.dates})
	}
}

// settle adds what a layout's recipes have withheld to the result.
func (t *trimmer) settle(l *layout) {
	for i := range l.recipes {
		r := &l.recipes[i]
		outcome := &t.result.Outcomes[r.judges[0]]
		outcome.Withheld.Detail += r.copies * r.withheld.Detail
		outcome.Withheld.Rule += r.copies * r.withheld.Rule
		outcome.Withheld.Totals += r.copies * r.withheld.Totals
		outcome.Withheld.Unexpected += r.copies * r.withheld.Unexpected
		for _, unknown := range r.unknown {
			unknown.Count *= r.copies
			t.result.Unknown = catalogue.AddUnknown(t.result.Unknown, unknown)
		}
		for place, rider := range r.riders {
			sum := &outcome.Riders[place]
			sum.Met, sum.Categories = sum.Met || rider.Met, sum.Categories|rider.Categories
			sum.Released += r.copies * rider.Released
		}
	}
}

// beside reads a member of the envelope that holds the account's own data, as a record's field of that name.
func (t *trimmer) beside(n *node, start int) {
	k, key := &t.kinds[0], []byte(n.name)
	r := record{t.learn(k, member{key: key, field: k.resource.Record.Part(key)}, nil, start), t.Data(), t.ends, true}
	if t.Err() != nil {
		return
	}
	t.judges = append(t.judges[:0], t.bankGrants...)
	if categories := t.copyRecord(k, &r, ""); categories != 0 {
		t.disclose(nil, categories, &verdict{dates: noDates})
	}
}
