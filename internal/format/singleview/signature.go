package singleview

import (
	"bytes"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"unicode/utf16"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/plain/textfile"
)

// Sign returns the vendor's signature of exactly these bytes: a plain hash with the key appended, not an HMAC.
func Sign(body []byte, key string) string {
	sum := digest(body, key)
	return hex.EncodeToString(sum[:])
}

func digest(body []byte, key string) [sha256.Size]byte {
	text := make([]byte, 0, 256)
	text = base64.StdEncoding.AppendEncode(text, body)
	return sha256.Sum256(append(text, key...))
}

// Verify reports whether signature is that of the body as sent or of one of its
// compact forms: with its strings as sent, as JavaScript writes them, or as Python does.
func Verify(signature string, body []byte, key string) bool {
	claimed, err := hex.DecodeString(signature)
	if err != nil {
		return false
	}
	signs := func(form []byte) bool {
		sum := digest(form, key)
		return subtle.ConstantTimeCompare(claimed, sum[:]) == 1
	}
	if signs(body) {
		return true
	}
	text := textfile.TrimBOM(body)
	var compact bytes.Buffer
	if json.Compact(&compact, text) != nil {
		return false
	}
	return signs(text) || signs(compact.Bytes()) ||
		signs(respell(compact.Bytes(), false)) || signs(respell(compact.Bytes(), true))
}

// respell writes each string of valid JSON with the fewest escapes, or, with asciiOnly, with all but ASCII escaped.
func respell(valid []byte, asciiOnly bool) []byte {
	out := make([]byte, 0, len(valid))
	for at := 0; at < len(valid); at++ {
		if valid[at] != '"' {
			out = append(out, valid[at])
			continue
		}
		start := at
		for at++; valid[at] != '"'; at++ {
			if valid[at] == '\\' {
				at++
			}
		}
		out = append(out, '"')
		for _, r := range gjson.ParseBytes(valid[start : at+1]).Str {
			out = appendRune(out, r, asciiOnly)
		}
		out = append(out, '"')
	}
	return out
}

var shortEscapes = map[rune]string{'"': `\"`, '\\': `\\`, '\b': `\b`, '\f': `\f`, '\n': `\n`, '\r': `\r`, '\t': `\t`}

func appendRune(out []byte, r rune, asciiOnly bool) []byte {
	if escape, ok := shortEscapes[r]; ok {
		return append(out, escape...)
	}
	if r >= ' ' && (r <= '~' || !asciiOnly) {
		return append(out, string(r)...)
	}
	for _, unit := range utf16.AppendRune(nil, r) {
		out = fmt.Appendf(out, `\u%04x`, unit)
	}
	return out
}
