// Package wire holds what every format reads and writes with: request bodies (reqbody),
// refusals before they are worded (refusal), and the spelling of our own answers.
package wire

import (
	"bytes"
	"encoding/json"
	"time"
)

// Time writes an instant in UTC with milliseconds, and the zero time as "".
func Time(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format("2006-01-02T15:04:05.000Z")
}

// JSON encodes one of our own answer types, which cannot fail, leaving the & of a URL readable.
func JSON[T any](value T) []byte {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		panic(err)
	}
	return bytes.TrimSuffix(out.Bytes(), []byte("\n"))
}
