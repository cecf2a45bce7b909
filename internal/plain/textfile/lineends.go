package textfile

import "golang.org/x/text/transform"

// lineEnds turns CRLF and CR into LF.
type lineEnds struct{ afterCR bool }

func (l *lineEnds) Reset() { l.afterCR = false }

func (l *lineEnds) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	for ; read < len(src); read++ {
		if written == len(dst) {
			return written, read, transform.ErrShortDst
		}
		b, afterCR := src[read], l.afterCR
		if l.afterCR = b == '\r'; l.afterCR {
			b = '\n'
		} else if b == '\n' && afterCR {
			continue
		}
		dst[written] = b
		written++
	}
	return written, read, nil
}
