package disclosure

import (
	"bytes"
	"unicode"

	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

// schemeAndNumber are the values of an object's SchemeName and Identification: how Open Banking names any account or card.
type schemeAndNumber struct {
	scheme, number, secondary span
	// kind is that of IdentificationType, which other standards have in place of SchemeName.
	kind span
}

func (t *trimmer) noteCardPart(card *schemeAndNumber, key []byte, value span) {
	if value.end-value.start >= shortestCard && isReference(key) {
		t.markCardsIn(value)
	}
	part, name := &card.scheme, "SchemeName"
	switch first := initial(key); {
	case first == 's' && spells(key, name):
	case first == 'i' && spells(key, "Identification"):
		part, name = &card.number, "Identification"
	case first == 'i' && spells(key, "IdentificationType"):
		part, name = &card.kind, "IdentificationType"
	case first == 'p' && spells(key, "pan"), first == 'm' && spells(key, "maskedPan"):
		if looksLikeCard(scalarText(t.text(value))) {
			t.marks = append(t.marks, mark{span: value, kind: markCardNumber})
		}
		return
	case first == 's' && spells(key, "SecondaryIdentification"):
		part, name = &card.secondary, "SecondaryIdentification"
	default:
		return
	}
	if part.end > 0 {
		t.failf("%s is repeated", name)
	}
	*part = value
}

// markCardsIn marks a reference that is a card's number, or each such item of a list of references.
func (t *trimmer) markCardsIn(value span) {
	text := t.text(value)
	if text[0] != '[' {
		if len(text) <= longestReference && isValidCard(bytes.Runes(scalarText(text))) {
			t.marks = append(t.marks, mark{span: value, kind: markCardNumber})
		}
		return
	}
	items := strictjson.NewScanner(text, maxDepth)
	for items.Enter(); items.More(']'); {
		items.Peek()
		start := items.Pos()
		if items.Skip(); items.Err() == nil {
			t.markCardsIn(span{value.start + start, value.start + items.Pos()})
		}
	}
}

// longestReference has room for a card number in any script, with its quotes and spaces.
const longestReference = 160

// isReference reports whether people put a card's number under key, as they do to pay its bill.
func isReference(key []byte) bool {
	const ending = "Reference"
	return len(key) >= len(ending) && bytes.EqualFold(key[len(key)-len(ending):], []byte(ending)) ||
		spells(key, "MandateIdentification") || spells(key, "SecondaryIdentification")
}

func (t *trimmer) markIfCard(card schemeAndNumber) {
	number := t.text(card.number)
	scheme := bytes.TrimSpace(strictjson.Unquote(t.text(card.scheme)))
	kind := bytes.TrimSpace(strictjson.Unquote(t.text(card.kind)))
	named := endsInPAN(scheme) || endsInPAN(kind)
	switch {
	case named && (number[0] == '{' || number[0] == '['):
		t.failf("the card number Identification is not a string")
	case named, len(scheme) == 0 && looksLikeCard(scalarText(number)) && (len(kind) == 0 || isValidCard(bytes.Runes(scalarText(number)))):
		t.marks = append(t.marks, mark{span: card.number, kind: markCardNumber})
	}
	// A card account may give an additional holder's card here.
	if named && looksLikeCard(scalarText(t.text(card.secondary))) {
		t.marks = append(t.marks, mark{span: card.secondary, kind: markCardNumber})
	}
}

// endsInPAN allows for the countries that copy the standard under their own prefix, as in KSAOB.PAN.
func endsInPAN(scheme []byte) bool {
	return len(scheme) >= 3 && bytes.EqualFold(scheme[len(scheme)-3:], []byte("PAN"))
}

// looksLikeCard decides where the scheme is left out, as the standard allows.
func looksLikeCard(text []byte) bool {
	digits := 0
	for _, r := range string(text) {
		if unicode.IsDigit(r) {
			digits++
		} else if r != ' ' && r != '-' && r != '*' {
			return false
		}
	}
	// A sort code and account number also have 14.
	return shortestCard <= digits && digits <= longestCard && (digits != 14 || isValidCard(bytes.Runes(text)))
}
