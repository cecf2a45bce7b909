package consentfile

import (
	"errors"
	"fmt"
	"regexp"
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

// number matches a spreadsheet's count of days or a Unix time, and not the eight digits of 20300131.
var number = regexp.MustCompile(`^(\d{1,7}|\d{9,})([.,]\d+)?$`)

// Parse reads ISO 8601 and the spellings of spreadsheets and databases. A date alone is the start of its day.
func (d *Dates) Parse(text string) (time.Time, error) {
	const longestDay = 48 * time.Hour
	period, err := isotime.ParseWritten(text, d.Zone, d.Order)
	switch {
	case number.MatchString(text):
		err = errors.New("a number, not a date: format the column as dates and export it again")
	case errors.As(err, new(*isotime.AmbiguousError)):
		err = fmt.Errorf("%w: give --date-order dmy, mdy or ymd", err)
	case errors.Is(err, isotime.ErrNoZone):
		err = errors.New("the time zone is missing: give --time-zone, such as UTC or Europe/London")
	case err != nil:
	case period.End.Sub(period.Start) > longestDay:
		err = errors.New("the day is missing: write it like 2030-01-31T12:00:00Z")
	case period.Start.Year() < 1900:
		// Some systems write the year 1 for no date, and to Go that time would leave the end open.
		err = errors.New("the year is before 1900: leave the cell empty if there is no date")
	}
	return period.Start, err
}
