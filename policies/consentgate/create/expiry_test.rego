package consentgate.create_test

import data.consentgate.create
import data.consentgate.examples

test_an_expiry_of_now_is_in_the_past if {
	"expiry_in_past" in {reason.code | some reason in create.deny}
		with input as examples.create
		with input.proposal.expires_ms as examples.now_ms
}

year_on_ms := examples.now_ms + (365 * examples.day_ms)

test_the_longest_term_passes if {
	not "expiry_too_far" in {reason.code | some reason in create.deny}
		with input as examples.create
		with data.settings.max_consent_days as 365
		with input.proposal.expires_ms as year_on_ms
}

test_a_moment_longer_is_refused if {
	"expiry_too_far" in {reason.code | some reason in create.deny}
		with input as examples.create
		with data.settings.max_consent_days as 365
		with input.proposal.expires_ms as year_on_ms + 1
}

test_a_singleview_caller_must_give_an_expiry if {
	"expiry_missing" in {reason.code | some reason in create.deny}
		with input as examples.create
		with input.proposal as {"permissions": ["ReadAccountsBasic"]}
}

test_a_token_caller_need_not if {
	not "expiry_missing" in {reason.code | some reason in create.deny}
		with input as examples.create
		with input.proposal as {"permissions": ["ReadAccountsBasic"]}
		with input.caller.kind as "token"
		with data.settings.allow_open_ended_consents as true
}

test_unless_the_settings_say_so if {
	"expiry_missing" in {reason.code | some reason in create.deny}
		with input as examples.create
		with input.proposal as {"permissions": ["ReadAccountsBasic"]}
		with input.caller.kind as "token"
		with data.settings.allow_open_ended_consents as false
}

test_a_token_caller_has_a_limit_of_its_own if {
	every days, want in {300: {"expiry_too_far"}, 400: set()} {
		codes := {reason.code | some reason in create.deny} & {"expiry_too_far"}
			with input as examples.create
			with input.caller.kind as "token"
			with input.proposal.expires_ms as year_on_ms + 1
			with data.settings.allow_open_ended_consents as true
			with data.settings.max_token_consent_days as days

		codes == want
	}
}
