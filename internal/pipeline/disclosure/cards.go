package disclosure

import (
	"bytes"
	"unicode"
	"unicode/utf8"

	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

const shownDigits = 4

// schemeAndNumber are the values of an object's SchemeName and Identification: how Open Banking names any account or card.
type schemeAndNumber struct {
	scheme, number, secondary span
}

func (t *trimmer) noteCardPart(card *schemeAndNumber, key []byte, value span) {
	part, name := &card.scheme, "SchemeName"
	switch first := initial(key); {
	case first == 's' && spells(key, name):
	case first == 'i' && spells(key, "Identification"):
		part, name = &card.number, "Identification"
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

func (t *trimmer) markIfCard(card schemeAndNumber) {
	number := t.text(card.number)
	scheme := bytes.TrimSpace(strictjson.Unquote(t.text(card.scheme)))
	// Other countries copy the standard under their own prefix, as in KSAOB.PAN.
	named := len(scheme) >= 3 && bytes.EqualFold(scheme[len(scheme)-3:], []byte("PAN"))
	switch {
	case named && (number[0] == '{' || number[0] == '['):
		t.failf("the card number Identification is not a string")
	case named, len(scheme) == 0 && looksLikeCard(scalarText(number)):
		t.marks = append(t.marks, mark{span: card.number})
	}
	// A card account may give an additional holder's card here.
	if named && looksLikeCard(scalarText(t.text(card.secondary))) {
		t.marks = append(t.marks, mark{span: card.secondary})
	}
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
	return 13 <= digits && digits <= 19
}

// mask turns all but the last digits of a value into asterisks, and reports whether there were any to turn.
func (t *trimmer) mask(value span) bool {
	text := scalarText(t.text(value))
	hidden := -shownDigits
	for _, r := range string(text) {
		if unicode.IsDigit(r) {
			hidden++
		}
	}
	if hidden <= 0 {
		return false
	}
	masked := append(t.texts, '"') //nolint:gocritic // replace takes the longer slice over
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if text = text[size:]; hidden > 0 && unicode.IsDigit(r) {
			r = '*'
			hidden--
		}
		masked = appendEscaped(masked, r)
	}
	t.replace(value, append(masked, '"'))
	return true
}
