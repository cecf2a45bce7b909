package consentgate.any_call_test

import data.consentgate.any_call
import data.consentgate.examples

test_a_newer_consent_on_an_older_api_is_refused if {
	"api_version_mismatch" in {reason.code | some reason in any_call.deny}
		with input as examples.read
		with input.caller.kind as "token"
		with input.consent.api as "v4.0"
		with input.request.api as "v3.1"
}

test_an_older_consent_on_a_newer_api_passes if {
	not "api_version_mismatch" in {reason.code | some reason in any_call.deny}
		with input as examples.read
		with input.caller.kind as "token"
		with input.consent.api as "v3.1"
		with input.request.api as "v4.0"
}

test_a_tokens_consent_stays_with_its_standard if {
	not _is_mismatch("saudi-2022", "saudi-2022")
	_is_mismatch("saudi-2022", "v3.1")
	_is_mismatch("v3.1", "saudi-2022")
}

_is_mismatch(made_on, used_on) if {
	"api_version_mismatch" in {reason.code | some reason in any_call.deny}
		with input as examples.read
		with input.caller.kind as "token"
		with input.consent.api as made_on
		with input.request.api as used_on
}
