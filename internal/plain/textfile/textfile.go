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

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrTooLarge reports a file past the caller's limit.
var ErrTooLarge = errors.New("the file is too large")

// Read returns the file as Decode does. A file of more than limit bytes is refused unread.
func Read(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(raw)) > limit {
		return nil, fmt.Errorf("%s: %w: the limit is %d bytes", path, ErrTooLarge, limit)
	}
	text, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode returns raw as UTF-8 with LF line ends and no byte-order mark. A legacy
// code page cannot be told from another, so it is an error that names the line.
func Decode(raw []byte) ([]byte, error) {
	text := raw
	if name, wide := wideEncoding(raw); wide != nil {
		var err error
		if text, err = wide.NewDecoder().Bytes(raw); err != nil {
			return nil, fmt.Errorf("reading %s: %w", name, err)
		}
	}
	text = TrimBOM(text)
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d is not UTF-8: save the file with the encoding UTF-8", number)
		}
	}
	return text, nil
}

// TrimBOM removes leading UTF-8 byte-order marks.
func TrimBOM(text []byte) []byte {
	for bytes.HasPrefix(text, []byte("\xef\xbb\xbf")) {
		text = text[3:]
	}
	return text
}

// WideEncoding returns "UTF-16" or "UTF-32" for text that starts like it, and "" otherwise.
func WideEncoding(raw []byte) string {
	name, _ := wideEncoding(raw)
	return name
}

// wideEncoding goes by the byte-order mark, or by the zero bytes around a first ASCII character.
func wideEncoding(raw []byte) (string, encoding.Encoding) {
	var head [4]byte
	for i := range head {
		head[i] = 1
	}
	copy(head[:], raw)
	switch {
	case head[0] == 0 && head[1] == 0:
		return "UTF-32", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case head[2] == 0 && head[3] == 0:
		return "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case head[0] == 0 || head[0] == 0xfe && head[1] == 0xff:
		return "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case head[1] == 0 || head[0] == 0xff && head[1] == 0xfe:
		return "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	default:
		return "", nil
	}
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
