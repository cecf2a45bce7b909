package strictjson

import (
	"encoding/binary"
	"math/bits"
)

// A caller that has seen a stretch of text read once knows that the same bytes are valid again. It can compare
// those itself, have the values between them checked here, and then move the scanner on.

const wordSize = 8

// Pattern is the start of a stretch of text, in a form that is quick to compare.
type Pattern struct{ words, masks [4]uint64 }

// PatternSize is how much of a text a Pattern holds.
const PatternSize = 4 * wordSize

// NewPattern takes up to PatternSize bytes of text.
func NewPattern(text []byte) (p Pattern) {
	var padded, mask [PatternSize]byte
	for i := range copy(padded[:], text) {
		mask[i] = 0xff
	}
	for i := range p.words {
		p.words[i] = binary.LittleEndian.Uint64(padded[i*wordSize:])
		p.masks[i] = binary.LittleEndian.Uint64(mask[i*wordSize:])
	}
	return p
}

// Begins reports whether text begins with the pattern.
func (p *Pattern) Begins(text *[PatternSize]byte) bool {
	return (binary.LittleEndian.Uint64(text[0:])^p.words[0])&p.masks[0]|
		(binary.LittleEndian.Uint64(text[8:])^p.words[1])&p.masks[1]|
		(binary.LittleEndian.Uint64(text[16:])^p.words[2])&p.masks[2]|
		(binary.LittleEndian.Uint64(text[24:])^p.words[3])&p.masks[3] == 0
}

// PlainLength is the number of bytes before the first quote, backslash or control character in text.
// It is 8 if there is none.
func PlainLength(text *[wordSize]byte) int {
	return bits.TrailingZeros64(notPlain(binary.LittleEndian.Uint64(text[:]))) >> 3
}

// EndOfValue returns the offset after the value that starts at an offset, so many levels further in than the
// scanner is. It returns 0 if the value is not valid.
func (s Scanner) EndOfValue(at, levels int) int {
	s.pos, s.room = at, s.room-levels
	s.Skip()
	if s.err != nil {
		return 0
	}
	return s.pos
}

// MoveTo passes over a whole value that the caller has checked, which ends at an offset.
func (s *Scanner) MoveTo(end int) { s.pos = end }
