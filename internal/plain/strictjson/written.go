package strictjson

import (
	"encoding/binary"
	"math/bits"
)

// Written is a key that a Scanner has read, from its quote to its colon, in a form that is quick to know again.
type Written struct {
	text []byte
	// words are the first, middle and last eight bytes, which are all of most keys.
	words [3]uint64
}

const wordSize = 8

// NewWritten keeps text, which must not change.
func NewWritten(text []byte) Written {
	w := Written{text: text}
	if len(text) >= wordSize {
		w.words[0], w.words[1], w.words[2] = wordsOf(text)
	}
	return w
}

func wordsOf(text []byte) (first, middle, last uint64) {
	end := len(text) - wordSize
	return binary.LittleEndian.Uint64(text), binary.LittleEndian.Uint64(text[end>>1:]), binary.LittleEndian.Uint64(text[end:])
}

// Len is the key's length as written.
func (w *Written) Len() int { return len(w.text) }

// Is reports whether text is the very same.
func (w *Written) Is(text []byte) bool { return string(text) == string(w.text) }

// RepeatsKey is Key for a key that is written just like w. If it is not, nothing is read.
func (s *Scanner) RepeatsKey(w *Written) bool {
	end := s.pos + len(w.text)
	if end > len(s.data) || !w.Is(s.data[s.pos:end]) {
		return false
	}
	s.pos = end
	return true
}

// RepeatsMember is More and RepeatsKey in one, for a text without spaces. It returns where the value starts, or
// 0 if either would fail, and then nothing is read. A value that is a string without escapes is read too, and its text is not nil.
func (s *Scanner) RepeatsMember(w *Written) (value int, text []byte) {
	data, start := s.data, s.pos
	if !s.entered {
		if start >= len(data) || data[start] != ',' {
			return 0, nil
		}
		start++
	}
	if value = start + len(w.text); value >= len(data) {
		return 0, nil
	}
	if key := data[start:value]; len(key) < wordSize || len(key) > 3*wordSize {
		if !w.Is(key) {
			return 0, nil
		}
	} else if first, middle, last := wordsOf(key); (first^w.words[0])|(middle^w.words[1])|(last^w.words[2]) != 0 {
		return 0, nil
	}
	s.pos, s.entered = value, false
	if data[value] != '"' {
		return value, nil
	}
	for at := value + 1; at+wordSize <= len(data); at += wordSize {
		if found := notPlain(binary.LittleEndian.Uint64(data[at:])); found != 0 {
			if at += bits.TrailingZeros64(found) >> 3; data[at] != '"' {
				break
			}
			s.pos = at + 1
			return value, data[value+1 : at]
		}
	}
	return value, nil
}

// Back returns to the start of a string that has just been read.
func (s *Scanner) Back(value int) { s.pos = value }
