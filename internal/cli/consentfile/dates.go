package consentfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/consentgate/consentgate/internal/plain/isotime"
)

// Dates says what a file's dates leave unsaid.
type Dates struct {
	// Zone is that of a time that has none. Without it such a time is refused.
	Zone *time.Location
	// Order is "dmy", "mdy" or "ymd". Without it a date that could mean two days is refused.
	Order string
}

var (
	errSpelling = errors.New("not a date: write it like 2030-01-31T12:00:00Z")
	yearFirst   = regexp.MustCompile(`^\d{4}-\d\d-\d\d|^\d{8}(\D|$)`)
	weekday     = regexp.MustCompile(`^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +`)
	spelt       = regexp.MustCompile(`^(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})` +
		`(?:(?:t|,? +|, *)(\d{1,2}):(\d\d)(:\d\d(?:[.,]\d+)?)? *([ap]m)?)? *(?:(utc|gmt|z)|(?:utc|gmt)?([-+][\d:]{2,5}))?$`)
)

// Parse reads ISO 8601 and the spellings of spreadsheets and databases. A date alone is the start of its day.
func (d *Dates) Parse(text string) (time.Time, error) {
	instant, err := time.Time{}, errSpelling
	if yearFirst.MatchString(text) {
		instant, err = isotime.Parse(text, d.Zone)
	} else if _, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64); err == nil {
		return instant, errors.New("a number, not a date: format the column as dates and export it again")
	}
	if err != nil && !errors.Is(err, isotime.ErrNoZone) {
		if text, err = d.asISO(strings.Join(strings.Fields(strings.ToLower(text)), " ")); err == nil {
			instant, err = isotime.Parse(text, d.Zone)
		}
	}
	switch {
	case errors.Is(err, isotime.ErrNoZone):
		return time.Time{}, errors.New("the time zone is missing: give --time-zone, such as UTC or Europe/London")
	case err == nil && instant.Year() < 1900:
		// Some systems write the year 1 for no date, and to Go that time would leave the end open.
		return time.Time{}, errors.New("the year is before 1900: leave the cell empty if there is no date")
	}
	return instant, err
}

func (d *Dates) asISO(text string) (string, error) {
	part := spelt.FindStringSubmatch(weekday.ReplaceAllString(text, ""))
	if part == nil {
		return "", errSpelling
	}
	day, err := d.day([3]string(part[1:4]))
	if err != nil {
		return "", err
	}
	hour, _ := strconv.Atoi(part[4])
	minute, _ := strconv.Atoi(part[5])
	if part[7] != "" {
		if hour < 1 || hour > 12 {
			return "", errors.New("the clock has no such time")
		}
		if hour %= 12; part[7] == "pm" {
			hour += 12
		}
	}
	if part[8] != "" {
		part[9] = "Z"
	}
	return fmt.Sprintf("%sT%02d:%02d%s%s", day, hour, minute, part[6], part[9]), nil
}

// day tries each order, and answers only if all that fit agree.
func (d *Dates) day(part [3]string) (string, error) {
	readings := map[string]string{}
	for _, order := range []string{"dmy", "mdy", "ymd"} {
		if day := dayIn(order, part); day != "" {
			readings[order] = day
		}
	}
	if day := readings[d.Order]; day != "" {
		return day, nil
	}
	// Only a year of four digits in front, or a month's name, can overrule the order that was given.
	if d.Order != "" && len(part[0]) != 4 && monthNamed(part[0])+monthNamed(part[1]) == 0 {
		return "", fmt.Errorf("the calendar has no such day in the order %s", d.Order)
	}
	var only string
	for _, order := range []string{"dmy", "mdy", "ymd"} {
		switch day := readings[order]; {
		case day == "":
		case only != "" && only != day:
			return "", fmt.Errorf("ambiguous, since it may be %s or %s: give --date-order dmy, mdy or ymd", only, day)
		default:
			only = day
		}
	}
	if only == "" {
		return "", errors.New("the calendar has no such day")
	}
	return only, nil
}

func dayIn(order string, part [3]string) string {
	day, month, year := part[strings.IndexByte(order, 'd')], part[strings.IndexByte(order, 'm')], part[strings.IndexByte(order, 'y')]
	if named := monthNamed(month); named != 0 {
		month = strconv.Itoa(named)
	}
	layout := "2006 1 2"
	if len(year) == 2 {
		layout = "06 1 2"
	}
	date, err := time.Parse(layout, year+" "+month+" "+day)
	if err != nil {
		return ""
	}
	return date.Format(time.DateOnly)
}

func monthNamed(word string) int {
	for month := time.January; month <= time.December && len(word) >= 3; month++ {
		if strings.HasPrefix(strings.ToLower(month.String()), word) {
			return int(month)
		}
	}
	return 0
}
