package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_strict_limits_basic_credits if {
	orders := access.withhold
		with input as examples.read
		with input.request.resource as "transactions"
		with input.consent.permissions as ["ReadTransactionsBasic", "ReadTransactionsCredits"]
		with data.settings.strict_disclosure as true
		with data.settings.resources.transactions.detail.also_basic as ["Category"]

	"strict" in orders
	{"all_but_basic_and": ["Category"]} in orders
	{"field": "Balance"} in orders
}

test_strict_leaves_a_full_consent_its_fields if {
	orders := access.withhold
		with input as examples.read
		with input.request.resource as "transactions"
		with data.settings.strict_disclosure as true

	[order | some order in orders; order.all_but_basic_and] == []
}
