package consentgate.refresh_test

import data.consentgate.examples
import data.consentgate.refresh

test_a_consent_of_ten_days_has_room_for_340_versions if {
	not "quota_exceeded" in {reason.code | some reason in refresh.deny}
		with input as examples.refresh
		with input.consent.version as 339
		with data.settings as {"max_consent_days": 365}

	"quota_exceeded" in {reason.code | some reason in refresh.deny}
		with input as examples.refresh
		with input.consent.version as 340
		with data.settings as {"max_consent_days": 365}
}

test_the_setting_makes_more_room if {
	not "quota_exceeded" in {reason.code | some reason in refresh.deny}
		with input as examples.refresh
		with input.consent.version as 340
		with data.settings as {"max_consent_days": 365, "max_refreshes_per_day": 25}
}
