package recording

import (
	"cmp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/consentgate/consentgate/consent"
)

// Redact replaces the consent's customer, and its accounts' ids and numbers, in free text such as the reason for a revocation.
func (r *Recorder) Redact(text string, c *consent.Consent) string {
	if text == "" {
		return text
	}
	return replaceWords(text, func(rest string) (id, pseudonym string) {
		for _, customer := range [...]string{c.Customer, c.CustomerHint} {
			if len(customer) > len(id) && startsWithWord(rest, customer) {
				id, pseudonym = customer, r.Customer(customer)
			}
		}
		for _, account := range c.Accounts {
			if len(account) > len(id) && startsWithWord(rest, account) {
				id, pseudonym = account, r.Account(account)
			}
		}
		for _, account := range c.Details {
			if number := leadingNumber(rest, account.Reference); len(number) > len(id) {
				id, pseudonym = number, r.Account(account.ID)
			}
		}
		// An account that was asked for and not granted has no id, so its number stands in.
		for _, requested := range c.RequestedRights {
			if number := leadingNumber(rest, requested.Reference); len(number) > len(id) {
				whole := cmp.Or(requested.IBAN, requested.BBAN, requested.MSISDN, requested.Other, requested.MaskedPAN)
				id, pseudonym = number, r.Account(whole)
			}
		}
		return id, pseudonym
	})
}

// leadingNumber returns the longest start of text that is one of the account's numbers.
func leadingNumber(text string, account consent.Reference) string {
	var longest int
	for _, number := range [...]string{account.IBAN, account.BBAN, account.MSISDN, account.Other, account.MaskedPAN} {
		longest = max(longest, spelling(text, number))
	}
	return text[:longest]
}

// spelling returns how many bytes at the start of text spell the number, in any case and however grouped, or 0.
func spelling(text, number string) (length int) {
	const separators = " \u00a0\u202f-./()+"
	rest := strings.TrimPrefix(text, "+")
	for _, r := range number {
		if strings.ContainsRune(separators, r) {
			continue
		}
		if length > 0 {
			rest = strings.TrimLeft(rest, separators)
		}
		next, size := utf8.DecodeRuneInString(rest)
		if size == 0 || unicode.ToUpper(next) != unicode.ToUpper(r) {
			return 0
		}
		rest = rest[size:]
		length = len(text) - len(rest)
	}
	if rest != "" && isWordByte(rest[0]) {
		return 0
	}
	return length
}

// replaceWords asks match at the start of each word. Going by words keeps an id such as "1" from mangling every number.
func replaceWords(text string, match func(rest string) (old, replacement string)) string {
	var out strings.Builder
	for at := 0; at < len(text); {
		if at == 0 || !isWordByte(text[at-1]) {
			if old, replacement := match(text[at:]); old != "" {
				out.WriteString(replacement)
				at += len(old)
				continue
			}
		}
		out.WriteByte(text[at])
		at++
	}
	return out.String()
}

func startsWithWord(text, word string) bool {
	return strings.HasPrefix(text, word) && (len(text) == len(word) || !isWordByte(text[len(word)]))
}

func isWordByte(b byte) bool {
	return b >= '0' && b <= '9' || b >= 'a' && b <= 'z' || b >= 'A' && b <= 'Z'
}
