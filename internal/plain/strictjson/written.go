package strictjson

import "encoding/binary"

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

// RepeatsMember is More and RepeatsKey in one, for a text without spaces. If either would fail, nothing is read.
func (s *Scanner) RepeatsMember(w *Written) bool {
	rest, start := s.data[s.pos:], 0
	if !s.entered {
		if start = 1; len(rest) == 0 || rest[0] != ',' {
			return false
		}
	}
	end := start + len(w.text)
	if end > len(rest) {
		return false
	}
	if text := rest[start:end]; len(text) < wordSize || len(text) > 3*wordSize {
		if !w.Is(text) {
			return false
		}
	} else if first, middle, last := wordsOf(text); (first^w.words[0])|(middle^w.words[1])|(last^w.words[2]) != 0 {
		return false
	}
	s.pos, s.entered = s.pos+end, false
	return true
}
