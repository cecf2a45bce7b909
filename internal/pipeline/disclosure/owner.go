package disclosure

import (
	"slices"
	"strings"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

// checkOwner holds what an answer says of its account, outside the records, against the account that was asked for.
func (t *trimmer) checkOwner() {
	if t.shape.Account == "" && t.shape.Numbers == (routes.Numbers{}) {
		return
	}
	g := &t.grants[0]
	if t.shape.Account != "" {
		t.checkPlain(t.Scanner, string(t.shape.Account))
		if t.item.account = textAhead(t.Scanner, string(t.shape.Account)); len(t.item.account) > 0 && string(t.item.account) != g.Account {
			t.failf("%s is not the account that was asked for", t.shape.Account)
		}
	}
	if g.contradicts(g.Account, t.referenceAhead(t.Scanner, &t.shape.Numbers)) {
		t.failf("it gives another account number or currency than the bank did for this account")
	}
}

// findOwner settles whose the record just read is, where its id alone does not. at is a scanner at the record's start.
func (t *trimmer) findOwner(at *strictjson.Scanner) {
	f, g := &t.facts, &t.grants[0]
	if len(f.account) == 0 {
		f.account = t.item.account
	}
	if !t.numbered {
		return
	}
	given := t.referenceAhead(*at, &t.shape.Record.Numbers)
	switch {
	case len(f.account) > 0:
		f.foreign = g.contradicts(string(f.account), given)
	case g.Account != "":
		f.foreign = g.contradicts(g.Account, given)
	case given.Names():
		fitting := slices.DeleteFunc(slices.Clone(g.Known), func(known consent.Account) bool {
			same, _ := known.Compare(given)
			return !same || known.Currency != "" && known.Currency != given.Currency
		})
		if f.foreign = len(fitting) == 0; len(fitting) == 1 {
			f.account = []byte(fitting[0].ID)
		}
	}
}

func (g *Grant) contradicts(account string, given consent.Reference) bool {
	return slices.ContainsFunc(g.Known, func(known consent.Account) bool {
		if known.ID != account {
			return false
		}
		_, differs := known.Compare(given)
		return differs
	})
}

func (t *trimmer) referenceAhead(s strictjson.Scanner, numbers *routes.Numbers) consent.Reference {
	text := func(path routes.FieldPath) string {
		if path == "" {
			return ""
		}
		t.checkPlain(s, string(path))
		return string(textAhead(s, string(path)))
	}
	return consent.Reference{IBAN: text(numbers.IBAN), BBAN: text(numbers.BBAN), MaskedPAN: text(numbers.Card), Currency: text(numbers.Currency)}
}

// checkPlain refuses an account's id or number that is there in a form which textAhead would take for none.
func (t *trimmer) checkPlain(s strictjson.Scanner, path string) {
	if s.Peek() != '{' {
		return
	}
	name, rest, deeper := strings.Cut(path, ".")
	seen := false
	for s.Enter(); s.More('}'); s.Skip() {
		key := s.Key()
		if !spells(key, name) {
			continue
		}
		switch kind := s.Peek(); {
		case seen || string(key) != name:
			t.failf("%s is repeated, or spelt in another way", name)
		case kind == '[' || kind != 'n' && deeper != (kind == '{'):
			t.failf("%s does not have the shape that the route gives it", name)
		case deeper:
			t.checkPlain(s, rest)
		}
		seen = true
	}
}

// beside reads a member of the envelope that holds the account's own data. Orders about a record's field of that name hold for it.
func (t *trimmer) beside(f *field, start int) {
	t.facts, t.marks, t.judges = facts{}, t.marks[:0], append(t.judges[:0], t.bankGrants...)
	asField := t.recordFields.find([]byte(f.name))
	t.value(&key{field: asField, fact: asField.isFact()})
	for _, named := range [...]*field{asField, t.anywhere.find([]byte(f.name))} {
		if named != nil {
			t.marks = append(t.marks, mark{span: span{start, t.Pos()}, field: named})
		}
	}
	if t.Err() == nil {
		t.trimFields()
	}
}
