package lint

import (
	"math"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // a zone must mean the same on a machine that has no zone files

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/consentgate/consentgate/internal/plain/nearest"
)

const (
	importWhen = "`import data.consentgate.when`"
	localZone  = `the time zone "Local" differs between machines: name one, such as "Europe/London"`

	nsPerMS = 1e6
	// A moment in milliseconds that anyone would write lies between these: 1973 and the year 33658.
	earliestMS, latestMS = 1e11, 1e15
	// mostDays is more than any rule would count.
	mostDays = 1e5
)

var (
	weekdays = []string{"Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"}

	// wantNanoseconds are the built-ins that take a moment, or a list that starts with a moment and a zone.
	wantNanoseconds = []string{ast.Clock.Name, ast.Date.Name, ast.Weekday.Name, ast.Format.Name, ast.AddDate.Name, ast.Diff.Name}
	giveNanoseconds = []string{ast.ParseNanos.Name, ast.ParseRFC3339Nanos.Name, ast.AddDate.Name}
)

// unit is what a number of time counts in. The zero value is not known, or no time.
type unit struct {
	perMS float64
	// isMoment is false of a length of time.
	isMoment bool
}

func (u unit) differs(other unit) bool {
	return u.perMS != 0 && other.perMS != 0 && max(u.perMS/other.perMS, other.perMS/u.perMS) > 999
}

func (u unit) String() string {
	if name := map[float64]string{0.001: "seconds", 1: "milliseconds", 1000: "microseconds", nsPerMS: "nanoseconds"}[u.perMS]; name != "" {
		return name
	}
	return "another unit"
}

func (r *reading) unit(term *ast.Term, depth int) unit {
	field, _ := r.fact(term)
	name, args := called(r.meaning(term))
	switch {
	case strings.HasSuffix(field, "_ms"), name == whenDate:
		return unit{1, true}
	case slices.Contains(giveNanoseconds, name):
		return unit{nsPerMS, true}
	case name == ast.ParseDurationNanos.Name:
		return unit{nsPerMS, false}
	case len(args) != 2 || depth > deepest:
		return unit{}
	}
	a, b := r.unit(args[0], depth+1), r.unit(args[1], depth+1)
	if name == ast.Multiply.Name && b.isMoment {
		a, args = b, []*ast.Term{args[1], args[0]}
	}
	switch name {
	case ast.Plus.Name, ast.Minus.Name:
		if !a.differs(b) {
			return unit{max(a.perMS, b.perMS), a.isMoment != b.isMoment}
		}
	case ast.Multiply.Name, ast.Divide.Name:
		// A length of time may be multiplied to make it longer, but a moment only to change its unit.
		if factor, ok := r.number(args[1], depth+1); ok && factor > 0 && a.isMoment {
			if name == ast.Divide.Name {
				return unit{a.perMS / factor, true}
			}
			return unit{a.perMS * factor, true}
		}
	}
	return unit{}
}

// checkUnits judges two times that are compared or added.
func (r *reading) checkUnits(at *ast.Location, name string, subject, other *ast.Term) {
	is, otherIs := r.unit(subject, 0), r.unit(other, 0)
	if is.differs(otherIs) && is.perMS < otherIs.perMS {
		r.fail(at, "%s is in %v and the other side in %v: use when.date or when.days_since, or multiply milliseconds by 1000000 to get nanoseconds", name, is, otherIs)
	}
	if n, ok := r.number(other, 0); ok && is == (unit{1, true}) && otherIs.perMS == 0 && (n > 1 && n < earliestMS || n > latestMS) {
		r.fail(at, `%s is in milliseconds since 1970, and %.0f is no such time: write when.date("2026-01-01", "Europe/London"), or use when.days_since`, name, n)
	}
	if is == (unit{perMS: 1}) {
		r.checkLength(at, name, other)
	}
	function, _ := called(r.meaning(subject))
	if n, ok := r.number(other, 0); ok && function == whenDaysSince && n > mostDays {
		r.fail(at, "%s is in days, and %.0f of them never pass: write the number of days alone", name, n)
	}
}

// checkLength reports a number that stands for milliseconds and was surely meant as days, hours or seconds.
func (r *reading) checkLength(at *ast.Location, name string, length *ast.Term) {
	n, ok := r.number(length, 0)
	if n = math.Abs(n); ok && n > 1 && n < mostDays && math.Mod(n, 1000) != 0 {
		r.fail(at, "%s is in milliseconds, so %v is only an instant: for days, write %[2]v * 86400000, "+
			"or use when.days_since", name, n)
	}
	const secondsInDay, msInMinute = 86400, 60000
	if ok && math.Mod(n, secondsInDay) == 0 && math.Mod(n, msInMinute) != 0 {
		r.fail(at, "%s is in milliseconds, and %.0f looks like seconds: for days, write %.0f * 86400000",
			name, n, n/secondsInDay)
	}
}

func (r *reading) checkTimeCall(at *ast.Location, name string, args []*ast.Term) {
	switch name {
	case ast.Plus.Name, ast.Minus.Name:
		if a, b := r.unit(args[0], 0), r.unit(args[len(args)-1], 0); a.differs(b) {
			r.fail(at, "this sum mixes %v and %v: use when.days_since, or multiply milliseconds by 1000000 to get nanoseconds", a, b)
		} else if a == (unit{1, true}) {
			r.checkLength(at, written(args[0]), args[len(args)-1])
		}
	case whenDate:
		for _, day := range r.options(args[0]) {
			r.checkDay(at, day)
		}
		fallthrough
	case whenToday, whenWeekday, whenHour:
		r.checkZone(at, args[len(args)-1])
	case whenDaysSince:
		if is := r.unit(args[0], 0); is.differs(unit{perMS: 1}) || r.kind(r.value(args[0])) == aText {
			r.fail(at, `when.days_since wants milliseconds: give it a field that ends in _ms, or when.date("2026-01-01", "Europe/London")`)
		}
	}
	if !slices.Contains(wantNanoseconds, name) {
		return
	}
	for _, moment := range args {
		if list, ok := r.meaning(moment).Value.(*ast.Array); ok && list.Len() > 1 {
			moment = list.Elem(0)
			r.checkZone(at, list.Elem(1))
		}
		if is := r.unit(moment, 0); is.isMoment && is.differs(unit{perMS: nsPerMS}) {
			r.fail(at, "%s wants nanoseconds, and %s is in %v, which it takes for early 1970: use when.hour, when.weekday or when.today, "+
				"or multiply milliseconds by 1000000", name, written(moment), is)
		}
	}
}

func (r *reading) checkZone(at *ast.Location, term *ast.Term) {
	for _, option := range r.options(term) {
		zone, ok := option.Value.(ast.String)
		if !ok {
			continue
		}
		if _, err := time.LoadLocation(string(zone)); err != nil {
			r.fail(at, `there is no time zone %.60v: name a region and a city, with capitals, such as "Europe/London" or "Asia/Riyadh"`, zone)
		} else if zone == "Local" {
			r.fail(at, localZone)
		}
	}
}

func (r *reading) checkDay(at *ast.Location, term *ast.Term) {
	if !ast.IsConstant(term.Value) {
		return
	}
	text, _ := term.Value.(ast.String)
	// OPA counts in nanoseconds, which reach no further.
	if day, err := time.Parse(time.DateOnly, string(text)); err != nil || day.Year() < 1678 || day.Year() > 2261 {
		r.fail(at, `%.60v is not a day between 1678 and 2261: write year, month and day, as in "2026-01-31"`, term)
	}
}

// checkTimeText judges text that a day or a weekday is compared with.
func (r *reading) checkTimeText(at *ast.Location, name string, subject *ast.Term, text string) {
	if function, _ := called(subject); function == whenToday {
		r.checkDay(at, ast.StringTerm(text))
	} else if (function == whenWeekday || function == ast.Weekday.Name) && !slices.Contains(weekdays, text) {
		r.fail(at, `%s is never %.60q%s: write the whole name with a capital, as in "Monday"`, name, text, nearest.Hint(text, weekdays))
	}
}

func isHour(term *ast.Term) bool {
	if ref, ok := term.Value.(ast.Ref); ok && len(ref) == 2 {
		name, _ := called(ref[0])
		return name == ast.Clock.Name && ref[1].Equal(ast.InternedTerm(0))
	}
	name, _ := called(term)
	return name == whenHour
}
