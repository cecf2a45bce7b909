package disclosure

import (
	"bytes"
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

const shortestCard, longestCard = 13, 19

// issuer is a range of the first four digits that a card scheme issues, and the lengths of its numbers.
type issuer struct {
	from, to int
	lengths  []int
}

var issuers = []issuer{
	{2200, 2204, []int{16, 17, 18, 19}}, // Mir
	{2221, 2720, []int{16}},             // Mastercard
	{3000, 3059, []int{14, 16}},         // Diners Club
	{3400, 3499, []int{15}},             // American Express
	{3528, 3589, []int{16, 17, 18, 19}}, // JCB
	{3600, 3699, []int{14, 15, 16}},     // Diners Club
	{3700, 3799, []int{15}},             // American Express
	{3800, 3999, []int{14, 16}},         // Diners Club
	{4000, 4999, []int{13, 16, 19}},     // Visa
	{5000, 5099, []int{16, 17, 18, 19}}, // Maestro and national schemes
	{5100, 5599, []int{16}},             // Mastercard
	{5600, 6999, []int{16, 17, 18, 19}}, // Maestro, Discover, UnionPay, RuPay
	{8100, 8299, []int{16}},             // RuPay, UnionPay
	{9682, 9682, []int{16}},             // mada
	{9792, 9792, []int{16}},             // Troy
}

// isValidCard reports whether text is nothing but a number with an issuer's prefix and length that passes the
// Luhn check.
func isValidCard(text []rune) bool {
	digits := make([]int, 0, longestCard+1)
	for _, r := range text {
		switch {
		case len(digits) > longestCard:
			return false
		case unicode.IsDigit(r):
			digits = append(digits, digitValue(r))
		case !isSeparator(r):
			return false
		}
	}
	if len(digits) < shortestCard {
		return false
	}
	prefix := 1000*digits[0] + 100*digits[1] + 10*digits[2] + digits[3]
	issues := func(i issuer) bool {
		return i.from <= prefix && prefix <= i.to && slices.Contains(i.lengths, len(digits))
	}
	if !slices.ContainsFunc(issuers, issues) {
		return false
	}
	sum := 0
	for i, digit := range digits {
		if (len(digits)-i)%2 == 0 {
			digit = digit*2%10 + digit/5
		}
		sum += digit
	}
	return sum%10 == 0
}

// digitValue reads a digit of any script, each of which has its ten in a row.
func digitValue(r rune) (value int) {
	for unicode.IsDigit(r - rune(value) - 1) {
		value++
	}
	return value % 10
}

func isSeparator(r rune) bool {
	return r == '.' || r == '_' || unicode.IsSpace(r) || unicode.Is(unicode.Pd, r)
}

// mayHoldCard rules most texts out without decoding them. A digit of another script takes two bytes or more.
func mayHoldCard(text []byte) bool {
	digits, wide := 0, 0
	for _, c := range text {
		if c-'0' <= 9 {
			digits++
		} else if c >= utf8.RuneSelf {
			wide++
		}
	}
	return digits+wide/2 >= shortestCard
}

// isCardNumber reports whether an account's number is a card's. The scheme beside it may be missing.
func isCardNumber(number, rawScheme []byte) bool {
	scheme := bytes.TrimSpace(strictjson.Unquote(rawScheme))
	// Other countries copy the standard under their own prefix, as in KSAOB.PAN.
	if len(scheme) >= 3 && bytes.EqualFold(scheme[len(scheme)-3:], []byte("PAN")) {
		return true
	}
	if len(number) < shortestCard {
		return false
	}
	digits := 0
	for _, r := range string(number) {
		if unicode.IsDigit(r) {
			digits++
		} else if r != ' ' && r != '-' && r != '*' {
			return false
		}
	}
	switch {
	case len(scheme) > 0:
		// A national account number of another length could pass for a card's by chance.
		return (digits == 15 || digits == 16) && isValidCard(bytes.Runes(number))
	case digits == 14:
		// A sort code and an account number have as many.
		return isValidCard(bytes.Runes(number))
	}
	return shortestCard <= digits && digits <= longestCard
}

// isInIBAN reports whether the digits from start to end lie in an IBAN, many of which would pass for a card's.
func isInIBAN(text []rune, start, end int) bool {
	const longest = 34 + 8
	for head := max(0, end-longest); head <= start-2; head++ {
		if !unicode.IsUpper(text[head]) || !unicode.IsUpper(text[head+1]) || !unicode.IsDigit(text[head+2]) {
			continue
		}
		for tail := end; tail <= min(len(text), head+longest); tail++ {
			endsGroup := tail == len(text) || !unicode.IsDigit(text[tail]) && !unicode.IsUpper(text[tail])
			if endsGroup && isIBAN(text[head:tail]) {
				return true
			}
		}
	}
	return false
}

// isIBAN is the check of ISO 13616, for one word or for groups of four with spaces between them.
func isIBAN(iban []rune) bool {
	isGrouped := iban[4] == ' '
	for i, r := range iban {
		if (r == ' ') != (isGrouped && i%5 == 4) {
			return false
		}
	}
	rest := 0
	for _, r := range slices.Concat(iban[4:], iban[:4]) {
		switch {
		case '0' <= r && r <= '9':
			rest = (10*rest + int(r-'0')) % 97
		case 'A' <= r && r <= 'Z':
			rest = (100*rest + int(r-'A') + 10) % 97
		case r != ' ':
			return false
		}
	}
	return rest == 1
}
