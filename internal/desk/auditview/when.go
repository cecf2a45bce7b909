// Package auditview turns what people type into a search of the trail, and records into
// what people read. The commands and the console share it.
package auditview

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/consentgate/consentgate/internal/plain/isotime"
)

// When is a time as someone typed it. A day or a month has a length; an instant has none.
type When struct{ Start, End time.Time }

const dateHelp = "write it like 2026-12-19, 2026-12-19T14:30, 19 Dec 2026, yesterday or 7d"

var (
	ago         = regexp.MustCompile(`^(?:last |past |-)?(\d{1,6}) ?([a-z]+)(?: ago)?$`)
	clockAtEnd  = regexp.MustCompile(`^(.+?) (?:at )?(\d{1,2}:\d\d(?::\d\d)? ?(?:am|pm)?)$`)
	yearLast    = regexp.MustCompile(`^(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d\d)$`)
	ordinal     = regexp.MustCompile(`\b(\d{1,2})(?:st|nd|rd|th)\b`)
	weekday     = regexp.MustCompile(`^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]* `)
	september   = regexp.MustCompile(`\bsept\b`)
	dayLayouts  = []string{"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006", "2-Jan-2006", "2/Jan/2006"}
	unitLengths = map[string]time.Duration{
		"s": time.Second, "sec": time.Second, "second": time.Second, "m": time.Minute, "min": time.Minute, "minute": time.Minute,
		"h": time.Hour, "hr": time.Hour, "hour": time.Hour, "d": 24 * time.Hour, "day": 24 * time.Hour, "w": 7 * 24 * time.Hour, "week": 7 * 24 * time.Hour,
	}
)

// ParseWhen reads a date, a time or an age. What names no zone is read in that of now.
func ParseWhen(text string, now time.Time) (When, error) {
	plain := strings.Join(strings.Fields(strings.ToLower(strings.ReplaceAll(text, ",", " "))), " ")
	plain = september.ReplaceAllString(weekday.ReplaceAllString(ordinal.ReplaceAllString(plain, "$1"), ""), "sep")
	if t, ok := parseAge(plain, now); ok {
		return When{t, t}, nil
	}
	for _, layout := range []string{"2006-01", "Jan 2006", "January 2006"} {
		if month, err := time.ParseInLocation(layout, plain, now.Location()); err == nil {
			return When{month, month.AddDate(0, 1, 0)}, nil
		}
	}
	date, clock := plain, ""
	if match := clockAtEnd.FindStringSubmatch(plain); match != nil {
		date, clock = match[1], match[2]
	}
	day, err := parseDay(date, now)
	switch {
	case err == nil:
		if when, ok := onDay(day, clock, now.Location()); ok {
			return when, nil
		}
	case !errors.Is(err, errNotADay):
		return When{}, fmt.Errorf("%.40q %w", text, err)
	}
	if t, err := isotime.Parse(text, now.Location()); err == nil {
		return When{t, t}, nil
	}
	return When{}, fmt.Errorf("%.40q is not a date: %s", text, dateHelp)
}

func parseAge(text string, now time.Time) (time.Time, bool) {
	if text == "now" {
		return now, true
	}
	if age, err := time.ParseDuration(text); err == nil && age != 0 {
		return now.Add(-age.Abs()), true
	}
	match := ago.FindStringSubmatch(text)
	if match == nil {
		return time.Time{}, false
	}
	count, _ := strconv.Atoi(match[1])
	unit := match[2]
	if len(unit) > 2 {
		unit = strings.TrimSuffix(unit, "s")
	}
	switch unit {
	case "mo", "month":
		return now.AddDate(0, -count, 0), true
	case "y", "year":
		return now.AddDate(-count, 0, 0), true
	}
	length, known := unitLengths[unit]
	return time.Unix(now.Unix()-int64(count)*int64(length/time.Second), int64(now.Nanosecond())).In(now.Location()), known
}

var errNotADay = errors.New("not a day")

// parseDay returns a time whose date, in its own zone, is the day.
func parseDay(text string, now time.Time) (time.Time, error) {
	if offset, known := map[string]int{"yesterday": -1, "today": 0, "tomorrow": 1}[text]; known {
		return time.Date(now.Year(), now.Month(), now.Day()+offset, 0, 0, 0, 0, time.UTC), nil
	}
	for _, layout := range dayLayouts {
		if day, err := time.Parse(layout, text); err == nil {
			return day, nil
		}
	}
	match := yearLast.FindStringSubmatch(text)
	if match == nil {
		return time.Time{}, errNotADay
	}
	if len(match[3]) == 2 {
		return time.Time{}, errors.New("is ambiguous: write the year in full and first, like 2026-12-19")
	}
	numbers := strings.Join(match[1:], " ")
	dayFirst, dayFirstErr := time.Parse("2 1 2006", numbers)
	monthFirst, monthFirstErr := time.Parse("1 2 2006", numbers)
	switch {
	case dayFirstErr == nil && monthFirstErr == nil && !dayFirst.Equal(monthFirst):
		return time.Time{}, fmt.Errorf("is ambiguous: write %s for %s, or %s for %s",
			dayFirst.Format(time.DateOnly), dayFirst.Format("2 January"), monthFirst.Format(time.DateOnly), monthFirst.Format("2 January"))
	case dayFirstErr == nil:
		return dayFirst, nil
	case monthFirstErr == nil:
		return monthFirst, nil
	default:
		return time.Time{}, errNotADay
	}
}

// onDay leaves the zone to isotime, which knows of days that lack a midnight.
func onDay(day time.Time, clock string, zone *time.Location) (When, bool) {
	if clock == "" {
		start, err := isotime.Parse(day.Format(time.DateOnly), zone)
		end, endErr := isotime.Parse(day.AddDate(0, 0, 1).Format(time.DateOnly), zone)
		if endErr != nil { // the last day of the year 9999
			end = start.Add(24 * time.Hour)
		}
		return When{start, end}, err == nil
	}
	for _, layout := range []string{"15:04", "15:04:05", "3:04pm", "3:04:05pm"} {
		if wall, err := time.Parse(layout, strings.ReplaceAll(clock, " ", "")); err == nil {
			t, err := isotime.Parse(day.Format(time.DateOnly)+wall.Format("T15:04:05"), zone)
			return When{t, t}, err == nil
		}
	}
	return When{}, false
}

// ParsePeriod reads the ends of a period, either of which may be empty. A day
// or month given as until is included; the time returned for it is not.
func ParsePeriod(since, until string, now time.Time) (start, end time.Time, err error) {
	var from, to When
	if strings.TrimSpace(since) != "" {
		if from, err = ParseWhen(since, now); err != nil {
			return start, end, fmt.Errorf("since: %w", err)
		}
	}
	if strings.TrimSpace(until) != "" {
		if to, err = ParseWhen(until, now); err != nil {
			return start, end, fmt.Errorf("until: %w", err)
		}
	}
	if !to.End.IsZero() && !from.Start.Before(to.End) {
		return start, end, fmt.Errorf("the period is empty: %.40q is not before %.40q", since, until)
	}
	return from.Start, to.End, nil
}
