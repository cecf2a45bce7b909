package caddymodule

import (
	"encoding/json"
	"strings"
	"unicode"
	"unicode/utf8"
)

// shortestSecret is for the secrets that the gateway checks. One that it only presents is its issuer's concern.
const shortestSecret = 16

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

// secrets checks a required setting whose values callers present. It never quotes one.
func (p *problems) secrets(place, setting string, values Secrets) {
	if len(values) == 0 {
		p.add("%s: %s is missing or empty", place, setting)
	}
	for _, value := range values {
		if utf8.RuneCountInString(strings.TrimSpace(value)) < shortestSecret {
			p.add("%s: %s must have at least %d characters: make one with `openssl rand -hex 16`",
				place, setting, shortestSecret)
		}
		// A file with two keys would otherwise load as one key, and lock out the holders of both.
		if strings.ContainsFunc(value, unicode.IsControl) {
			p.add("%s: %s has a line break or a control character: give each value a file of its own", place, setting)
		}
	}
}
