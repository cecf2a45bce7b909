package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_transactions_keep_to_the_window if {
	{{"before_ms": 0}, {"after_ms": 20}} - access.withhold == set()
		with input as examples.read
		with input.request.resource as "transactions"
		with input.consent.from_ms as 0
		with input.consent.to_ms as 20
}

test_statement_files_keep_to_it_too if {
	{"after_ms": 20} in access.withhold
		with input as examples.read
		with input.request.resource as "statement_file"
		with input.consent.to_ms as 20
}

test_accounts_have_no_window if {
	not {"after_ms": 20} in access.withhold
		with input as examples.read
		with input.consent.to_ms as 20
}

test_history_can_be_limited if {
	{"before_ms": examples.now_ms - (90 * examples.day_ms)} in access.withhold
		with input as examples.read
		with input.request.resource as "statements"
		with data.settings.max_history_days as 90
}
