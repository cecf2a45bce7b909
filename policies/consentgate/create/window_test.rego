package consentgate.create_test

import data.consentgate.create
import data.consentgate.examples

test_a_reversed_window_is_refused if {
	"window_reversed" in {reason.code | some reason in create.deny}
		with input as examples.create
		with input.proposal.from_ms as 1
		with input.proposal.to_ms as 0
}

test_a_window_of_one_instant_passes if {
	not "window_reversed" in {reason.code | some reason in create.deny}
		with input as examples.create
		with input.proposal.from_ms as 1
		with input.proposal.to_ms as 1
}

test_a_window_with_one_end_passes if {
	not "window_reversed" in {reason.code | some reason in create.deny}
		with input as examples.create
		with input.proposal.from_ms as 1
}
