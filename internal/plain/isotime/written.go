package isotime

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Period is the time that a text names. A year, a month, a week or a day has a length. An instant has none.
type Period struct{ Start, End time.Time }

// AmbiguousError reports a date that could mean either of two days.
type AmbiguousError struct{ One, Other time.Time }

func (e *AmbiguousError) Error() string {
	return fmt.Sprintf("ambiguous, since it may be %s or %s",
		e.One.Format(time.DateOnly), e.Other.Format(time.DateOnly))
}

// layouts are the ways to write a date other than ISO 8601, with a space for each separator.
// One with an order could be mistaken for another, and is not tried when a different order is given.
var layouts = []struct{ layout, order, iso string }{
	{"2006 1 2", "", time.DateOnly},
	{"20060102", "", time.DateOnly},
	{"2006 Jan 2", "", time.DateOnly},
	{"2 Jan 2006", "", time.DateOnly},
	{"Jan 2 2006", "", time.DateOnly},
	{"Jan 2 06", "", time.DateOnly},
	{"Jan 2006", "", "2006-01"},
	{"2 1 2006", "dmy", time.DateOnly},
	{"2 1 06", "dmy", time.DateOnly},
	{"2 Jan 06", "dmy", time.DateOnly},
	{"1 2 2006", "mdy", time.DateOnly},
	{"1 2 06", "mdy", time.DateOnly},
	{"06 1 2", "ymd", time.DateOnly},
	{"06 Jan 2", "ymd", time.DateOnly},
}

var (
	weekday    = regexp.MustCompile(`^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? `)
	ordinal    = regexp.MustCompile(`(\d)(st|nd|rd|th)\b`)
	monthName  = regexp.MustCompile(`\b([a-z]{3})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)\b`)
	separators = regexp.MustCompile(`[-/., ]+`)
	threeParts = regexp.MustCompile(`^\w+ \w+ \d+$`)
	// clockAtEnd has the hour, the rest of the clock, am or pm, and the offset.
	clockAtEnd = regexp.MustCompile(`(?:t|,? at |, ?| )(\d\d?)(:\d\d[\d:.,]*) ?([ap]m)? ?(?:utc|gmt)?(z|[-+][\d:]+)?$`)
	utcAtEnd   = regexp.MustCompile(` ?(utc|gmt|z)$`)
)

// ParseWritten reads ISO 8601, and dates as people and spreadsheets write them. Text with no zone is read
// as Parse does. The order is "dmy", "mdy" or "ymd". Without one, a date that could mean two days is refused.
func ParseWritten(text string, loc *time.Location, order string) (Period, error) {
	period, err := parsePeriod(text, loc)
	if !errors.Is(err, errSpelling) {
		return period, err
	}
	text = strings.Join(strings.Fields(strings.ToLower(text)), " ")
	date, clock, err := cutClock(utcAtEnd.ReplaceAllString(text, "z"))
	if err != nil {
		return Period{}, err
	}
	date, err = dateAsISO(date, order)
	if err != nil {
		return Period{}, err
	}
	return parsePeriod(date+clock, loc)
}

// parsePeriod reads ISO 8601 alone.
func parsePeriod(text string, loc *time.Location) (Period, error) {
	r := reader{rest: strings.TrimSpace(text)}
	wall, offset, zoned := r.dateTime()
	start, err := Parse(text, loc)
	if err != nil {
		return Period{}, err
	}
	end := wall.AddDate(0, r.months, r.days)
	if zoned {
		return Period{start, end.Add(-offset)}, nil
	}
	return Period{start, wallClockIn(end, loc).UTC()}, nil
}

// cutClock returns the date as it was written, and any time and zone in ISO 8601.
func cutClock(text string) (date, clock string, err error) {
	part := clockAtEnd.FindStringSubmatch(text)
	if part == nil {
		date = strings.TrimSuffix(text, "z")
		return date, text[len(date):], nil
	}
	hour, _ := strconv.Atoi(part[1])
	if half := part[3]; half != "" {
		if hour < 1 || hour > 12 {
			return "", "", errNoTime
		}
		hour %= 12
		if half == "pm" {
			hour += 12
		}
	}
	return strings.TrimSuffix(text, part[0]), fmt.Sprintf("T%02d%s%s", hour, part[2], part[4]), nil
}

// dateAsISO tries each layout, and answers only if all that fit agree.
func dateAsISO(text, order string) (iso string, err error) {
	text = weekday.ReplaceAllString(text, "")
	text = ordinal.ReplaceAllString(text, "$1")
	text = monthName.ReplaceAllString(text, "$1")
	text = separators.ReplaceAllString(text, " ")
	var readings []time.Time
	for _, l := range layouts {
		date, err := time.Parse(l.layout, text)
		inOrder := order == "" || l.order == "" || l.order == order
		if err == nil && inOrder && !slices.ContainsFunc(readings, date.Equal) {
			readings = append(readings, date)
			iso = date.Format(l.iso)
		}
	}
	switch {
	case len(readings) == 1:
		return iso, nil
	case len(readings) > 1:
		return "", &AmbiguousError{readings[0], readings[1]}
	case !threeParts.MatchString(text):
		return "", errSpelling
	case order != "":
		return "", fmt.Errorf("%w in the order %s", errNoDay, order)
	default:
		return "", errNoDay
	}
}
