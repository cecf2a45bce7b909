// Package textfile reads text as people's editors save it.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ReadAll is io.ReadAll for input that must not pass limit bytes.
func ReadAll(input io.Reader, limit int64) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(input, limit+1))
	if int64(len(raw)) > limit {
		return nil, fmt.Errorf("the file is too large: the limit is %d bytes", limit)
	}
	return raw, err
}

// ReadBytes returns a file of at most limit bytes as it is.
func ReadBytes(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw, err := ReadAll(file, limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return raw, nil
}

// Read returns a file of at most limit bytes as Decode does.
func Read(path string, limit int64) ([]byte, error) {
	raw, err := ReadBytes(path, limit)
	if err != nil {
		return nil, err
	}
	text, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// NewReader returns a file's text with LF line ends. The file is UTF-8, unless a byte-order mark says
// that it is UTF-16. The caller must pass what it reads to Check.
func NewReader(file io.Reader) io.Reader {
	return transform.NewReader(file, transform.Chain(unicode.BOMOverride(transform.Nop), new(lineEnds)))
}

// Decode returns raw as NewReader does. Any other encoding is an error that names the line.
func Decode(raw []byte) ([]byte, error) {
	text, err := io.ReadAll(NewReader(bytes.NewReader(raw)))
	if err != nil {
		return nil, err
	}
	number := 0
	for line := range strings.Lines(string(text)) {
		number++
		if err := Check(line); err != nil {
			return nil, fmt.Errorf("line %d %w", number, err)
		}
	}
	return text, nil
}

// Check finds the signs of another encoding. Its error continues a sentence about the text.
func Check(text string) error {
	switch {
	case strings.Contains(text, "\x00"):
		return errors.New("has zero bytes, as UTF-32 does, or UTF-16 with no byte-order mark: save the file as UTF-8")
	case !utf8.ValidString(text):
		return errors.New("is not UTF-8: save the file with the encoding UTF-8")
	default:
		return nil
	}
}

// TrimBOM removes a leading UTF-8 byte-order mark.
func TrimBOM(text []byte) []byte { return bytes.TrimPrefix(text, []byte("\ufeff")) }

// WideEncoding names, for an error's sake, the encodings in which JSON starts with a zero byte. Otherwise it is "".
func WideEncoding(json []byte) string {
	if bytes.IndexByte(json[:min(len(json), 4)], 0) < 0 {
		return ""
	}
	return "UTF-16 or UTF-32"
}

// ReadsAsUTF8 reports whether text that is labelled with this charset, or with none, can be read as UTF-8.
func ReadsAsUTF8(charset string) bool {
	switch strings.ToLower(charset) {
	case "", "utf-8", "utf8", "us-ascii":
		return true
	default:
		return false
	}
}
