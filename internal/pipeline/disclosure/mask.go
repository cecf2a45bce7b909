package disclosure

import (
	"unicode"
	"unicode/utf8"
)

const shownDigits = 4

// masked is a value of which parts are being turned into asterisks. Each method reports whether it hid anything.
type masked struct {
	plain, shown []rune
	changed      bool
}

func (m *masked) reset(text []byte) {
	m.plain, m.changed = m.plain[:0], false
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		m.plain, text = append(m.plain, r), text[size:]
	}
	m.shown = append(m.shown[:0], m.plain...)
}

func (m *masked) hideAllBut(last int) (hid bool) {
	for i := range max(0, len(m.shown)-last) {
		hid, m.shown[i] = hid || m.plain[i] != '*', '*'
	}
	m.changed = m.changed || hid
	return hid
}

// hideCard takes the whole value for a card number. Its first digits stay only where enough of it is hidden without them.
func (m *masked) hideCard(first int) bool {
	start, length := 0, 0
	for i, r := range m.plain {
		if !isSeparator(r) {
			if length++; length <= first {
				start = i + 1
			}
		}
	}
	if length < shortestCard {
		start = 0
	}
	return m.hideDigits(start, len(m.plain))
}

// hideDigits leaves the last few between two places.
func (m *masked) hideDigits(start, end int) (hid bool) {
	for i, digits := end-1, 0; i >= start; i-- {
		if unicode.IsDigit(m.plain[i]) {
			if digits++; digits > shownDigits {
				hid, m.shown[i] = hid || m.shown[i] != '*', '*'
			}
		}
	}
	m.changed = m.changed || hid
	return hid
}

// hideCards finds card numbers in free text: whole groups of digits, with a few spaces, dashes or dots between them.
func (m *masked) hideCards() (hid bool) {
	const widestGap = 3
	isDigit := func(i int) bool { return i >= 0 && i < len(m.plain) && unicode.IsDigit(m.plain[i]) }
	for start := range m.plain {
		if !isDigit(start) || isDigit(start-1) {
			continue
		}
		for end, digits, gap := start, 0, 0; end < len(m.plain) && digits < longestCard && gap <= widestGap; end++ {
			if !isDigit(end) {
				if !isSeparator(m.plain[end]) {
					break
				}
				gap++
				continue
			}
			digits, gap = digits+1, 0
			mayEnd := digits >= shortestCard && !isDigit(end+1)
			if mayEnd && isValidCard(m.plain[start:end+1]) && !isInIBAN(m.plain, start, end+1) {
				hid = m.hideDigits(start, end+1) || hid
			}
		}
	}
	return hid
}
