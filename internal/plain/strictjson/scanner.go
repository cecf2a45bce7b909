package strictjson

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/bits"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/consentgate/consentgate/internal/plain/textfile"
)

// Scanner walks a JSON text once, validating it and giving the offset of every
// value, so that a caller can edit the text without re-encoding it. The first
// error sticks and ends every loop. Its own errors never quote the text.
//
//	for s.Enter(); s.More('}'); {
//		key := s.Key()
//		s.Skip()
//	}
type Scanner struct {
	data  []byte
	pos   int
	room  int // levels that may still be entered
	limit int
	// entered is true between Enter and the first More, where no comma is due.
	entered       bool
	loneSurrogate bool
	err           error
}

// NewScanner starts on text, less any UTF-8 byte-order mark. Another encoding is an error.
func NewScanner(text []byte, maxDepth int) Scanner {
	s := Scanner{data: textfile.TrimBOM(text), room: maxDepth, limit: maxDepth}
	if name := textfile.WideEncoding(text); name != "" {
		s.Fail(fmt.Errorf("the JSON is in %s, and must be in UTF-8", name))
	} else if !utf8.Valid(s.data) {
		s.failAt(firstInvalidByte(s.data), "the encoding is not UTF-8")
	}
	return s
}

func firstInvalidByte(text []byte) (offset int) {
	for {
		r, size := utf8.DecodeRune(text[offset:])
		if r == utf8.RuneError && size <= 1 {
			return offset
		}
		offset += size
	}
}

// Data is the text to which offsets refer.
func (s *Scanner) Data() []byte { return s.data }

// Pos is the start of the next token after Peek or More, and otherwise the end of the last.
func (s *Scanner) Pos() int { return s.pos }

// Fail stops the scan with err, unless it has stopped already.
func (s *Scanner) Fail(err error) {
	if s.err == nil {
		s.err = err
	}
	s.pos = len(s.data)
}

// Err is the first error so far.
func (s *Scanner) Err() error { return s.err }

// End checks that nothing follows the value read, and returns the first error.
func (s *Scanner) End() error {
	if s.Peek(); s.pos < len(s.data) {
		s.failAt(s.pos, "more text follows the document")
	}
	return s.err
}

func (s *Scanner) failAt(offset int, problem string) {
	if s.err != nil {
		s.pos = len(s.data)
		return
	}
	if offset >= len(s.data) {
		problem = "it ends too soon"
	}
	before := s.data[:min(offset, len(s.data))]
	line := bytes.Count(before, []byte("\n")) + 1
	column := utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:]) + 1
	s.Fail(fmt.Errorf("invalid JSON at line %d, column %d: %s", line, column, problem))
}

// Peek returns the first byte of the next token, or 0 at the end.
func (s *Scanner) Peek() byte {
	data := s.data
	for i := s.pos; i < len(data); i++ {
		if c := data[i]; c > ' ' || c != ' ' && c != '\n' && c != '\t' && c != '\r' {
			s.pos = i
			return c
		}
	}
	s.pos = len(data)
	return 0
}

// Enter steps into the object or array that Peek has just shown.
func (s *Scanner) Enter() {
	if s.room--; s.room < 0 {
		s.failAt(s.pos, fmt.Sprintf("it is nested more than %d levels deep", s.limit))
		return
	}
	s.pos++
	s.entered = true
}

// More moves to the next member or element, or past closer and returns false.
func (s *Scanner) More(closer byte) bool {
	if rest := s.data[s.pos:]; len(rest) > 1 && rest[0] == ',' && rest[1] > ' ' && !s.entered {
		s.pos++
		return true
	}
	first := s.entered
	s.entered = false
	switch c := s.Peek(); {
	case c == closer:
		s.pos++
		s.room++
		return false
	case first:
		return true
	case c == ',':
		s.pos++
		s.Peek()
		return true
	default:
		s.failAt(s.pos, "expected a comma or "+string(rune(closer)))
		return false
	}
}

// Key reads a member's name and colon, and returns the name without its escapes.
func (s *Scanner) Key() []byte {
	start := s.pos
	if start >= len(s.data) || s.data[start] != '"' {
		s.failAt(start, "expected a key in double quotes")
		return nil
	}
	data := s.data
	plainEnd := endOfPlainText(data, start+1)
	if plainEnd+1 < len(data) && data[plainEnd] == '"' && data[plainEnd+1] == ':' {
		s.pos = plainEnd + 2
		return data[start+1 : plainEnd]
	}
	escaped := s.finishString(plainEnd)
	end := s.pos
	if s.Peek() != ':' {
		s.failAt(s.pos, "expected a colon")
		return nil
	}
	s.pos++
	if escaped {
		return Unquote(s.data[start:end])
	}
	return s.data[start+1 : end-1]
}

// Raw reads any value and returns it as written, or nil after an error.
func (s *Scanner) Raw() []byte {
	s.Peek()
	start := s.pos
	if s.Skip(); s.err != nil {
		return nil
	}
	return s.data[start:s.pos]
}

// Skip reads any value.
func (s *Scanner) Skip() {
	switch s.Peek() {
	case '"':
		if end := endOfPlainText(s.data, s.pos+1); end < len(s.data) && s.data[end] == '"' {
			s.pos = end + 1
		} else {
			s.finishString(end)
		}
	case '{':
		for s.Enter(); s.More('}'); {
			s.Key()
			s.Skip()
		}
	case '[':
		for s.Enter(); s.More(']'); {
			s.Skip()
		}
	case 't':
		s.skipWord("true")
	case 'f':
		s.skipWord("false")
	case 'n':
		s.skipWord("null")
	default:
		s.skipNumber()
	}
}

// Unquote returns the text of a string that a Scanner has read, or nil for any other value.
func Unquote(raw []byte) []byte {
	if len(raw) < 2 || raw[0] != '"' {
		return nil
	}
	if bytes.IndexByte(raw, '\\') < 0 {
		return raw[1 : len(raw)-1]
	}
	var text string
	if json.Unmarshal(raw, &text) != nil {
		return nil
	}
	return []byte(text)
}

func (s *Scanner) skipWord(word string) {
	if rest := s.data[s.pos:]; len(rest) < len(word) || string(rest[:len(word)]) != word {
		s.failAt(s.pos, "expected a value")
		return
	}
	s.pos += len(word)
}

func (s *Scanner) skipNumber() {
	s.take('-', '-')
	valid := s.take('0', '0') || s.takeDigits()
	if valid && s.take('.', '.') {
		valid = s.takeDigits()
	}
	if valid && s.take('e', 'E') {
		s.take('+', '-')
		valid = s.takeDigits()
	}
	if !valid {
		s.failAt(s.pos, "expected a value")
	}
}

func (s *Scanner) take(either, or byte) bool {
	if s.pos < len(s.data) && (s.data[s.pos] == either || s.data[s.pos] == or) {
		s.pos++
		return true
	}
	return false
}

func (s *Scanner) takeDigits() bool {
	start := s.pos
	for s.pos < len(s.data) && s.data[s.pos]-'0' <= 9 {
		s.pos++
	}
	return s.pos > start
}

// finishString reads the rest of a string, from offset i.
func (s *Scanner) finishString(i int) (escaped bool) {
	data := s.data
	for {
		i = endOfPlainText(data, i)
		switch {
		case i < len(data) && data[i] == '"':
			s.pos = i + 1
			return escaped
		case i < len(data) && data[i] == '\\':
			length := s.escapeLength(data[i:])
			if length == 0 {
				s.failAt(i, "a backslash starts no valid escape")
				return false
			}
			i, escaped = i+length, true
		default:
			s.failAt(i, "a string holds a line break or another control character")
			return false
		}
	}
}

// endOfPlainText finds the next quote, backslash or control character, eight bytes at a time.
func endOfPlainText(data []byte, i int) int {
	for ; i+wordSize <= len(data); i += wordSize {
		if found := notPlain(binary.LittleEndian.Uint64(data[i:])); found != 0 {
			return i + bits.TrailingZeros64(found)/8
		}
	}
	for i < len(data) && data[i] != '"' && data[i] != '\\' && data[i] >= ' ' {
		i++
	}
	return i
}

// notPlain has its lowest bit in the first of eight bytes that ends a plain text, if any does.
func notPlain(word uint64) uint64 {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	// Subtracting sets the high bit of the first ASCII byte that is below what is subtracted.
	return (((word ^ ones*'"') - ones) | ((word ^ ones*'\\') - ones) | (word - ones*' ')) &^ word & highs
}

// escapeLength is 0 if text starts with no valid escape.
func (s *Scanner) escapeLength(text []byte) int {
	if len(text) > 1 && bytes.IndexByte([]byte(`"\/bfnrt`), text[1]) >= 0 {
		return 2
	}
	first, ok := unicodeEscape(text)
	if !ok {
		return 0
	}
	if utf16.IsSurrogate(first) {
		if second, _ := unicodeEscape(text[6:]); utf16.DecodeRune(first, second) != utf8.RuneError {
			return 12
		}
		s.loneSurrogate = true
	}
	return 6
}

func unicodeEscape(text []byte) (rune, bool) {
	if len(text) < 6 || text[0] != '\\' || text[1] != 'u' {
		return 0, false
	}
	code, err := strconv.ParseUint(string(text[2:6]), 16, 16)
	return rune(code), err == nil
}
