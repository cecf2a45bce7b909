package disclosure

import (
	"bytes"
	"unicode"

	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

// schemeAndNumber are the values of an object's SchemeName and Identification: how Open Banking names any account or card.
// Other standards have IdentificationType in place of SchemeName.
type schemeAndNumber [partSecondary + 1]span

// cardRole is what a key says about card numbers, wherever it stands.
type cardRole struct {
	part cardPart
	// reference is true if people put a card's number under the key, as they do to pay its bill.
	reference bool
}

type cardPart uint8

const (
	partScheme cardPart = iota + 1
	partNumber
	partKind
	partSecondary
	partPAN
	partMaskedPAN
)

var cardPartNames = [...]string{
	partScheme: "SchemeName", partNumber: "Identification", partKind: "IdentificationType", partSecondary: "SecondaryIdentification",
	partPAN: "pan", partMaskedPAN: "maskedPan",
}

func cardRoleOf(key []byte) (role cardRole) {
	for part := partScheme; part <= partMaskedPAN; part++ {
		if spells(key, cardPartNames[part]) {
			role.part = part
		}
	}
	const ending = "Reference"
	role.reference = role.part == partSecondary || spells(key, "MandateIdentification") ||
		len(key) >= len(ending) && bytes.EqualFold(key[len(key)-len(ending):], []byte(ending))
	return role
}

func (t *trimmer) noteCardPart(card *schemeAndNumber, role cardRole, value span) {
	if role.reference && value.end-value.start >= shortestCard {
		t.markCardsIn(value)
	}
	switch role.part {
	case 0:
	case partPAN, partMaskedPAN:
		if looksLikeCard(scalarText(t.text(value))) {
			t.marks = append(t.marks, mark{span: value, kind: markCardNumber})
		}
	default:
		if card[role.part].end > 0 {
			t.failRepeated(cardPartNames[role.part])
		}
		card[role.part] = value
	}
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

func (t *trimmer) markIfCard(card schemeAndNumber) {
	number := t.text(card[partNumber])
	scheme := bytes.TrimSpace(strictjson.Unquote(t.text(card[partScheme])))
	kind := bytes.TrimSpace(strictjson.Unquote(t.text(card[partKind])))
	named := endsInPAN(scheme) || endsInPAN(kind)
	switch {
	case named && (number[0] == '{' || number[0] == '['):
		t.failf("the card number Identification is not a string")
	case named, len(scheme) == 0 && looksLikeCard(scalarText(number)) && (len(kind) == 0 || isValidCard(bytes.Runes(scalarText(number)))):
		t.marks = append(t.marks, mark{span: card[partNumber], kind: markCardNumber})
	}
	// A card account may give an additional holder's card here.
	if named && looksLikeCard(scalarText(t.text(card[partSecondary]))) {
		t.marks = append(t.marks, mark{span: card[partSecondary], kind: markCardNumber})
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
