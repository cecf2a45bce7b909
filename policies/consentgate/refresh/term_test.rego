package consentgate.refresh_test

import data.consentgate.examples
import data.consentgate.refresh

test_the_first_term_is_granted_again if {
	refresh.expires_ms == examples.now_ms + (30 * examples.day_ms)
		with input as examples.refresh
		with data.settings.max_consent_days as 365
}

test_a_second_refresh_grants_the_same_term if {
	refresh.expires_ms == examples.now_ms + (30 * examples.day_ms)
		with input as examples.refresh
		with data.settings.max_consent_days as 365
		with input.consent.expires_ms as examples.now_ms + (29 * examples.day_ms)
}

test_the_limit_counts_from_the_authorisation if {
	refresh.expires_ms == examples.now_ms + (25 * examples.day_ms)
		with input as examples.refresh
		with data.settings.max_consent_days as 35
}

test_at_the_limit_the_customer_must_authorise_again if {
	"authorisation_needed" in {reason.code | some reason in refresh.deny}
		with input as examples.refresh
		with data.settings.max_consent_days as 30
}

test_the_expiry_never_moves_back if {
	refresh.expires_ms > examples.refresh.consent.expires_ms
		with input as examples.refresh
		with data.settings.max_consent_days as 365
		with input.now_ms as examples.refresh.consent.created_ms - 1
}

test_an_open_ended_consent_is_not_refreshed if {
	"consent_open_ended" in {reason.code | some reason in refresh.deny}
		with input as json.remove(examples.refresh, ["consent/expires_ms"])
}
