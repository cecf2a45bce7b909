package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_nothing_is_counted_until_a_limit_is_set if {
	access.quota == false
		with input as examples.read
		with data.settings as {"unattended_window_hours": 24}
}

test_an_unattended_read_is_counted if {
	access.quota == {"calls": 4, "hours": 24}
		with input as examples.read
		with data.settings as {"max_unattended_calls": 4, "unattended_window_hours": 24}
}

test_a_read_with_the_customer_is_not if {
	access.quota == false
		with input as examples.read
		with data.settings as {"max_unattended_calls": 4, "unattended_window_hours": 24}
		with input.request.customer_present as true
}

test_a_further_page_is_not if {
	access.quota == false
		with input as examples.read
		with data.settings as {"max_unattended_calls": 4, "unattended_window_hours": 24}
		with input.request.further_page as true
}

test_the_fourth_call_passes if {
	not "quota_exceeded" in {reason.code | some reason in access.deny}
		with input as examples.read
		with data.settings as {"max_unattended_calls": 4, "unattended_window_hours": 24}
		with input.request.calls_in_window as 3
}

test_the_fifth_is_refused if {
	"quota_exceeded" in {reason.code | some reason in access.deny}
		with input as examples.read
		with data.settings as {"max_unattended_calls": 4, "unattended_window_hours": 24}
		with input.request.calls_in_window as 4
}

test_several_quotas_all_hold if {
	several := {{"calls": 2, "hours": 1}, {"calls": 4, "hours": 24}}

	access.quota == several with input as examples.read with access.quotas as several
}

test_a_consents_own_frequency_counts_unless_the_setting_is_lower if {
	access.quota == {"calls": 3, "hours": 24}
		with input as examples.read
		with input.consent.calls_per_day as 3
		with data.settings as {"unattended_window_hours": 1}

	access.quota == {"calls": 2, "hours": 24}
		with input as examples.read
		with input.consent.calls_per_day as 3
		with data.settings as {"max_unattended_calls": 2, "unattended_window_hours": 24}
}
