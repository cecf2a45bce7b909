package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_a_blocked_account_is_refused_at_any_bank_or_at_its_own if {
	every entry in ["account-1", "BANK/account-1", "bank/account-1", "Bank/account-1"] {
		"account_blocked" in {reason.code | some reason in access.deny}
			with input as examples.read
			with data.settings.blocked_accounts as [entry]
	}
}

test_the_same_id_at_another_bank_is_not_blocked if {
	not "account_blocked" in {reason.code | some reason in access.deny}
		with input as examples.read
		with data.settings.blocked_accounts as ["OTHER/account-1", "account-2"]
}
