package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_credits_alone_lose_the_debits if {
	access.withhold & {"credits", "debits"} == {"debits"}
		with input as examples.read
		with input.request.resource as "transactions"
		with input.consent.permissions as ["ReadTransactionsBasic", "ReadTransactionsCredits"]
}

test_debits_alone_lose_the_credits if {
	access.withhold & {"credits", "debits"} == {"credits"}
		with input as examples.read
		with input.request.resource as "transactions"
		with input.consent.permissions as ["ReadTransactionsBasic", "ReadTransactionsDebits"]
}

test_neither_is_refused if {
	"permission_missing" in {reason.code | some reason in access.deny}
		with input as examples.read
		with input.request.resource as "transactions"
		with input.consent.permissions as ["ReadTransactionsDetail"]
}

test_balances_have_no_direction if {
	access.withhold & {"credits", "debits"} == set()
		with input as examples.read
		with input.request.resource as "balances"
		with input.consent.permissions as ["ReadBalances"]
}
