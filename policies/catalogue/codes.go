package catalogue

import (
	"bytes"
	"slices"
	"strings"
)

// The states and directions of a payment, by the names that Codes gives them in any standard.
const (
	Booked  = "booked"
	Pending = "pending"
	Credit  = "credit"
	Debit   = "debit"
)

var (
	// namespaces are what some standards put before a code, as in KSAOB.Pending.
	namespaces = [][]byte{[]byte("KSAOB."), []byte("UK.OBIE.")}
	// synonyms are the codes that ISO 20022 shortens, and with it UK v4.0 and the Berlin Group.
	synonyms = [][]string{{Booked, "book"}, {Pending, "pdng"}, {"rejected", "rjct"}, {Credit, "crdt"}, {Debit, "dbit"}}
)

// BareCode returns a value without the spaces around it and any standard's namespace.
func BareCode(value []byte) []byte {
	value = bytes.TrimSpace(value)
	for _, namespace := range namespaces {
		if len(value) > len(namespace) && bytes.EqualFold(value[:len(namespace)], namespace) {
			return value[len(namespace):]
		}
	}
	return value
}

// Codes returns every bare code that means one of a rule's values in some standard.
func Codes(values []string) []string {
	codes := make([]string, 0, len(values))
	for _, value := range values {
		if same := synonymsOf(value); same != nil {
			codes = append(codes, same...)
		} else {
			codes = append(codes, string(BareCode([]byte(value))))
		}
	}
	return codes
}

// IsSharedCode reports whether a value is a state or a direction whose spelling we know in every standard.
func IsSharedCode(value string) bool { return synonymsOf(value) != nil }

func synonymsOf(value string) []string {
	code := strings.ToLower(string(BareCode([]byte(value))))
	for _, same := range synonyms {
		if slices.Contains(same, code) {
			return same
		}
	}
	return nil
}
