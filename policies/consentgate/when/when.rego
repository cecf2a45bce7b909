# Dates and hours, for rules that say `import data.consentgate.when`.
# A zone is a name such as "Europe/London". Summer time is taken into account.
package consentgate.when

# METADATA
# title: when.date(day, zone) is the moment at which a day such as "2026-01-01" begins
date(day, zone) := min(starts) if {
	midnight := time.parse_ns("2006-01-02", day) / 1000000

	# The clocks may change at midnight, so the offsets of the days either side are both tried.
	starts := [start |
		some nearby in [midnight - 86400000, midnight + 86400000]
		start := midnight - _offset(nearby, zone)
		_format(start, zone, "2006-01-02") >= day
	]
}

# METADATA
# title: when.days_since(moment) is the number of full 24 hours from a moment to the call
days_since(moment) := floor((input.now_ms - moment) / 86400000)

# METADATA
# title: when.today(zone) is the day of the call, such as "2026-12-25"
today(zone) := _format(input.now_ms, zone, "2006-01-02")

# METADATA
# title: when.weekday(zone) is the weekday of the call, such as "Monday"
weekday(zone) := time.weekday([input.now_ms * 1000000, zone])

# METADATA
# title: when.hour(zone) is the hour of the call, from 0 to 23
hour(zone) := time.clock([input.now_ms * 1000000, zone])[0]

_format(moment, zone, layout) := time.format([moment * 1000000, zone, layout])

_offset(moment, zone) := (time.parse_ns(_wall_clock, _format(moment, zone, _wall_clock)) / 1000000) - moment

_wall_clock := "2006-01-02 15:04:05"
