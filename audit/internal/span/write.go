package span

import (
	"fmt"
	"slices"
	"strconv"
	"unicode/utf8"
)

// Limits on what a line holds, in bytes before escaping.
const (
	MaxText  = 256
	maxItems = 1000
	// MaxLine is more than any line that the other limits allow.
	MaxLine = 16 << 20
)

// Head is the part of a span that is not an attribute. The ids must be hexadecimal.
type Head struct {
	Node, Kind, Action        string
	TraceID, SpanID, ParentID string
	StartNano, EndNano        int64
	Server, Failed            bool
}

// Line is a line being written: Begin, any attributes, then End.
type Line []byte

// Begin appends everything up to the first attribute.
func (l Line) Begin(h *Head) Line {
	l = append(appendBounded(append(l, beforeNode...), h.Node, MaxText), '"')
	l = append(l, beforeVersion+Version+`"`+beforeName...)
	l = appendBounded(l, h.Kind, MaxText)
	if h.Action != "" && h.Action != h.Kind {
		l = appendBounded(append(l, ' '), h.Action, MaxText)
	}
	if h.Server {
		l = append(l, `"`+kindServer...)
	} else {
		l = append(l, `"`+kindInternal...)
	}
	if h.Failed {
		l = append(l, statusError...)
	}
	l = append(append(l, beforeTrace...), h.TraceID...)
	l = append(append(l, `"`+beforeSpan...), h.SpanID...)
	if h.ParentID != "" {
		l = append(append(l, `"`+beforeParent...), h.ParentID...)
	}
	l = strconv.AppendInt(append(l, `"`+beforeStart...), h.StartNano, 10)
	l = strconv.AppendInt(append(l, `"`+beforeEnd...), h.EndNano, 10)
	return append(l, `"`+beforeAttrs...)
}

// Bytes appends a text attribute whole.
func (l Line) Bytes(key string, value []byte) Line {
	return append(appendEscaped(append(l.key(key), textValue...), value), `"`+afterValue...)
}

func (l Line) number(key string, value int64) Line {
	return strconv.AppendInt(append(l.key(key), numberValue...), value, 10)
}

// list appends an attribute with the first maxItems values.
func (l Line) list(key string, values []string, limit int) Line {
	l = append(l.key(key), listValue...)
	for i, value := range values[:min(len(values), maxItems)] {
		if i > 0 {
			l = append(l, ',')
		}
		l = append(appendBounded(append(l, `{`+textValue...), value, limit), `"}`...)
	}
	return append(l, `]}`+afterValue...)
}

// End appends the last attribute, and closes the line without a line feed.
func (l Line) End(key string, value int64) Line {
	return append(l.number(key, value), lineEnd...)
}

func (l Line) key(key string) Line {
	return append(append(append(l, beforeKey...), key...), `"`+beforeValue...)
}

// Bound returns text as valid UTF-8 of at most limit bytes, ending in an ellipsis if it was cut.
func Bound(text string, limit int) string {
	if len(text) <= limit && utf8.ValidString(text) {
		return text
	}
	text = string([]rune(text[:min(len(text), limit+utf8.UTFMax)]))
	if len(text) <= limit {
		return text
	}
	const ellipsis = "…"
	end := limit - len(ellipsis)
	for !utf8.RuneStart(text[end]) {
		end--
	}
	return text[:end] + ellipsis
}

// The classes of a byte. Only plain ones are copied as they are.
const (
	quoted = 1 << iota
	control
	notASCII
)

var classOf = func() (table [256]uint8) {
	for c := range table {
		switch {
		case c == '"' || c == '\\':
			table[c] = quoted
		case c < ' ':
			table[c] = control
		case c >= utf8.RuneSelf:
			table[c] = notASCII
		}
	}
	return table
}()

// appendBounded copies the usual text, which is short and plain, in one go.
func appendBounded(l Line, text string, limit int) Line {
	var classes uint8
	for _, c := range []byte(text[:min(len(text), limit)]) {
		classes |= classOf[c]
	}
	if classes == 0 && len(text) <= limit {
		return append(l, text...)
	}
	return appendEscaped(l, []byte(Bound(text, limit)))
}

// appendEscaped takes valid UTF-8. Its first loop has no branch, since the quotes in a policy's input are many and irregular.
func appendEscaped(l Line, text []byte) Line {
	l = slices.Grow(l, 2*len(text))
	out, size := l[len(l):cap(l)], 0
	var classes uint8
	for _, c := range text {
		class := classOf[c]
		classes |= class
		out[size] = '\\'
		size += int(class & quoted)
		out[size] = c
		size++
	}
	if classes&control == 0 {
		return l[:len(l)+size]
	}
	for _, c := range text {
		switch classOf[c] {
		case control:
			l = fmt.Appendf(l, `\u%04x`, c)
		case quoted:
			l = append(l, '\\', c)
		default:
			l = append(l, c)
		}
	}
	return l
}
