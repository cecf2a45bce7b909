package caller

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
)

// Secrets are values of which any one is accepted, so that a secret can be replaced without a gap.
// In JSON they are a list, or one string.
type Secrets []string

// UnmarshalJSON reads a list, or one string.
func (s *Secrets) UnmarshalJSON(text []byte) error {
	var one string
	if json.Unmarshal(text, &one) != nil {
		return json.Unmarshal(text, (*[]string)(s))
	}
	if one != "" {
		*s = Secrets{one}
	}
	return nil
}

// MarshalJSON writes a single secret as a string.
func (s Secrets) MarshalJSON() ([]byte, error) {
	if len(s) == 1 {
		return json.Marshal(s[0])
	}
	return json.Marshal([]string(s))
}

// KnownSecret reports whether given is one of accepted, in a time that depends on neither content nor length.
func KnownSecret(given string, accepted []string) bool {
	hash, matches := sha256.Sum256([]byte(given)), 0
	for _, secret := range accepted {
		expected := sha256.Sum256([]byte(secret))
		matches |= subtle.ConstantTimeCompare(hash[:], expected[:])
	}
	return matches == 1
}
