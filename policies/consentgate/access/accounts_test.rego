package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_a_selected_account_passes if {
	not "account_not_covered" in {reason.code | some reason in access.deny}
		with input as examples.read
}

test_another_account_is_refused if {
	"account_not_covered" in {reason.code | some reason in access.deny}
		with input as examples.read
		with input.request.account as "account-2"
}

test_a_read_of_all_accounts_passes if {
	not "account_not_covered" in {reason.code | some reason in access.deny}
		with input as examples.read
		with input.request.account as ""
}

test_with_no_accounts_even_that_is_refused if {
	"account_not_covered" in {reason.code | some reason in access.deny} with input as examples.read
		with input.request.account as ""
		with input.consent.accounts as []
}

test_other_accounts_are_always_removed if {
	"other_accounts" in access.withhold
		with input as examples.read
}
