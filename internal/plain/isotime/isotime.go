// Package isotime is the one reader of dates and times. Programs must send ISO 8601, in any of its spellings,
// and the errors for those never repeat the text, which may be someone's data. People may write more freely.
package isotime

import (
	"errors"
	"strings"
	"time"
)

// ErrNoZone reports a valid time that has no zone, when there is no location to read it in.
var ErrNoZone = errors.New("the time zone is missing: end the time with Z or an offset such as +03:00")

// mistake is a number, because an error held in the reader would move every text to the heap.
type mistake uint8

const (
	errSpelling mistake = iota + 1
	errNoDay
	errNoTime
	errOffset
	errYear
)

func (m mistake) Error() string {
	return [...]string{
		errSpelling: "not an ISO 8601 date and time, such as 2030-01-31T12:00:00Z",
		errNoDay:    "the calendar has no such day",
		errNoTime:   "the clock has no such time",
		errOffset:   "no time zone has such an offset",
		errYear:     "in UTC the year is outside 0000 to 9999",
	}[m]
}

// Parse returns the instant, in UTC. Text with no zone is read in loc, or is
// ErrNoZone if loc is nil. A date alone means the start of that day.
func Parse(text string, loc *time.Location) (time.Time, error) {
	if instant, usual := parseUsual(text); usual {
		return instant, nil
	}
	return parseAny(text, loc)
}

func parseAny(text string, loc *time.Location) (time.Time, error) {
	r := reader{rest: strings.TrimSpace(text)}
	wall, offset, zoned := r.dateTime()
	var instant time.Time
	switch {
	case r.err != 0:
		return time.Time{}, r.err
	case zoned:
		instant = wall.Add(-offset)
	case loc == nil:
		return time.Time{}, ErrNoZone
	default:
		instant = wallClockIn(wall, loc).UTC()
	}
	if year := instant.Year(); year < 0 || year > 9999 {
		return time.Time{}, errYear
	}
	return instant, nil
}

// ParseIgnoringZone reads the wall clock in loc (UTC if nil) and disregards any zone, as
// Open Banking demands of query filters. The + of an offset may have become a space.
func ParseIgnoringZone(text string, loc *time.Location) (time.Time, error) {
	r := reader{rest: strings.TrimSpace(text), spaceIsPlus: true}
	wall, _, _ := r.dateTime()
	switch {
	case r.err != 0:
		return time.Time{}, r.err
	case wall.Year() > 9999:
		return time.Time{}, errYear
	case loc == nil:
		return wall, nil
	default:
		return wallClockIn(wall, loc), nil
	}
}

func wallClockIn(wall time.Time, loc *time.Location) time.Time {
	year, month, day := wall.Date()
	hour, minute, second := wall.Clock()
	return time.Date(year, month, day, hour, minute, second, wall.Nanosecond(), loc)
}

// reader consumes text from the left and keeps its first error.
type reader struct {
	rest        string
	spaceIsPlus bool
	err         mistake
	// months and days are the length of what was read, if it has no clock.
	months, days int
}

// dateTime returns the wall clock as if it were UTC, and the offset if there is one.
func (r *reader) dateTime() (wall time.Time, offset time.Duration, zoned bool) {
	wall, complete := r.date()
	if complete {
		if r.take("T") || r.take("t") || r.take(" ") {
			wall = wall.Add(r.clock())
		} else {
			r.days = 1
		}
		if zoned = r.rest != ""; zoned {
			offset = r.offset()
		}
	}
	if r.rest != "" {
		r.fail(errSpelling)
	}
	return wall, offset, zoned
}

// date is incomplete when it names only a year, a month or a week.
func (r *reader) date() (day time.Time, complete bool) {
	year := r.number(4)
	if r.rest == "" {
		r.months = 12
		return r.calendarDay(year, 1, 1), false
	}
	extended := r.take("-")
	switch digits := r.digits(); {
	case r.take("W"):
		week := r.number(2)
		if r.rest == "" {
			r.days = 7
			return r.weekDay(year, week, 1), false
		}
		r.separator(extended, "-")
		return r.weekDay(year, week, r.number(1)), true
	case digits == 3:
		day = time.Date(year, 1, r.number(3), 0, 0, 0, 0, time.UTC)
		if day.Year() != year {
			r.fail(errNoDay)
		}
		return day, true
	case digits > 4:
		r.fail(errSpelling)
		return day, false
	default:
		month := r.number(2)
		if extended && r.rest == "" {
			r.months = 1
			return r.calendarDay(year, month, 1), false
		}
		r.separator(extended, "-")
		return r.calendarDay(year, month, r.number(2)), true
	}
}

func (r *reader) calendarDay(year, month, day int) time.Time {
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if month < 1 || month > 12 || date.Day() != day {
		r.fail(errNoDay)
	}
	return date
}

func (r *reader) weekDay(year, week, day int) time.Time {
	// 4 January is always in week 1.
	fourth := time.Date(year, 1, 4, 0, 0, 0, 0, time.UTC)
	sinceMonday := (int(fourth.Weekday()) + 6) % 7
	date := fourth.AddDate(0, 0, (week-1)*7+day-1-sinceMonday)
	if gotYear, gotWeek := date.ISOWeek(); gotYear != year || gotWeek != week {
		r.fail(errNoDay)
	}
	return date
}

// clock returns the time since midnight. A leap second is read as the second after it.
func (r *reader) clock() time.Duration {
	hour, minute, second, unit := r.number(2), 0, 0, time.Hour
	if extended := r.take(":"); extended || r.digits() > 0 {
		minute, unit = r.number(2), time.Minute
		if extended && r.take(":") || !extended && r.digits() > 0 {
			second, unit = r.number(2), time.Second
		}
	}
	since := time.Duration(hour)*time.Hour + time.Duration(minute)*time.Minute + time.Duration(second)*time.Second
	if r.take(".") || r.take(",") {
		since += r.fraction(unit)
	}
	if minute > 59 || second > 60 || hour > 23 && since != 24*time.Hour {
		r.fail(errNoTime)
	}
	return since
}

func (r *reader) fraction(unit time.Duration) (part time.Duration) {
	for range max(r.digits(), 1) {
		unit /= 10
		part += time.Duration(r.number(1)) * unit
	}
	return part
}

func (r *reader) offset() time.Duration {
	spaced := r.take(" ")
	sign := time.Duration(1)
	switch {
	case r.take("Z") || r.take("z"):
		return 0
	case r.take("-") || r.take("\u2212"):
		sign = -1
	case r.take("+") || spaced && r.spaceIsPlus:
	default:
		r.fail(errSpelling)
	}
	hours, minutes := r.number(2), 0
	if r.take(":") || r.digits() > 0 {
		minutes = r.number(2)
	}
	if hours > 23 || minutes > 59 {
		r.fail(errOffset)
	}
	return sign * (time.Duration(hours)*time.Hour + time.Duration(minutes)*time.Minute)
}

func (r *reader) take(prefix string) (found bool) {
	if found = strings.HasPrefix(r.rest, prefix); found {
		r.rest = r.rest[len(prefix):]
	}
	return found
}

func (r *reader) separator(wanted bool, mark string) {
	if r.take(mark) != wanted {
		r.fail(errSpelling)
	}
}

// digits counts the digits ahead.
func (r *reader) digits() (count int) {
	for count < len(r.rest) && r.rest[count]-'0' <= 9 {
		count++
	}
	return count
}

func (r *reader) number(width int) (value int) {
	for i := range width {
		if i == len(r.rest) || r.rest[i]-'0' > 9 {
			r.fail(errSpelling)
			return 0
		}
		value = value*10 + int(r.rest[i]-'0')
	}
	r.rest = r.rest[width:]
	return value
}

func (r *reader) fail(err mistake) {
	if r.err == 0 {
		r.err = err
	}
}
