package auditview

import (
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
)

// Printable spells out what could steer a terminal, break a line or turn the direction of text.
func Printable(text string) string {
	hidden := func(c rune) bool { return !unicode.IsGraphic(c) }
	if !strings.ContainsFunc(text, hidden) && utf8.ValidString(text) {
		return text
	}
	var shown strings.Builder
	for _, c := range text {
		if hidden(c) {
			shown.WriteString(strings.Trim(strconv.QuoteRune(c), "'"))
		} else {
			shown.WriteRune(c)
		}
	}
	return shown.String()
}

// Shorten cuts text to so many characters, the last of which is then an ellipsis.
func Shorten(text string, most int) string {
	if utf8.RuneCountInString(text) > most {
		return string([]rune(text)[:most-1]) + "…"
	}
	return text
}

// ZoneName names the zone of t for a heading.
func ZoneName(t time.Time) string {
	if name := t.Location().String(); name != "Local" && name != "" {
		return name
	}
	return t.Format("MST")
}

// Count returns "1 record" or "2,000 records".
func Count(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(n) + " " + noun
}
