package consentgate.when_test

import data.consentgate.when

_ms(text) := time.parse_rfc3339_ns(text) / 1000000

test_a_day_begins_at_midnight_in_its_zone if {
	when.date("2026-01-01", "Europe/London") == _ms("2026-01-01T00:00:00Z")
	when.date("2026-07-01", "Europe/London") == _ms("2026-07-01T00:00:00+01:00")
	when.date("2026-01-01", "Asia/Riyadh") == _ms("2026-01-01T00:00:00+03:00")
}

test_a_day_without_a_midnight_begins_when_the_clocks_change if {
	when.date("2024-04-26", "Africa/Cairo") == _ms("2024-04-26T01:00:00+03:00")
}

test_only_full_days_count if {
	when.days_since(1) == 89 with input.now_ms as 90 * 86400000
	when.days_since(0) == 90 with input.now_ms as 90 * 86400000
	when.days_since(86400000) == -1 with input.now_ms as 0
}

test_the_call_is_placed_in_the_zone if {
	late := _ms("2026-07-03T23:30:00Z")
	[when.today("UTC"), when.weekday("UTC"), when.hour("UTC")] == ["2026-07-03", "Friday", 23] with input.now_ms as late

	zone := "Europe/London"
	[when.today(zone), when.weekday(zone), when.hour(zone)] == ["2026-07-04", "Saturday", 0] with input.now_ms as late
}
