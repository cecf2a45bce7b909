package consentgate.any_call_test

import data.consentgate.any_call
import data.consentgate.examples

test_another_bank_is_refused if {
	"bank_mismatch" in {reason.code | some reason in any_call.deny}
		with input as examples.delete
		with input.request.bank as "OTHER"
}

test_the_same_bank_passes if {
	not "bank_mismatch" in {reason.code | some reason in any_call.deny}
		with input as examples.read
}

test_naming_no_bank_passes if {
	not "bank_mismatch" in {reason.code | some reason in any_call.deny}
		with input as examples.read
		with input.request.bank as ""
}
