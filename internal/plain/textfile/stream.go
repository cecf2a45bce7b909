package textfile

import (
	"bufio"
	"io"

	"golang.org/x/text/transform"
)

// NewReader is Decode for a file of any size. It leaves to the caller the bytes that are not UTF-8.
func NewReader(file io.Reader) io.Reader {
	text := bufio.NewReader(file)
	head, _ := text.Peek(4) // an error comes back on the first read
	if _, wide := wideEncoding(head); wide != nil {
		text = bufio.NewReader(wide.NewDecoder().Reader(text))
	}
	for head, _ = text.Peek(3); len(TrimBOM(head)) < len(head); head, _ = text.Peek(3) {
		_, _ = text.Discard(3)
	}
	return transform.NewReader(text, new(lineEnds))
}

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
