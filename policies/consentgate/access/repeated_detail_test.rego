package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_basic_loses_what_repeats_the_detail if {
	orders := access.withhold
		with input as examples.read
		with input.request.resource as "standing_orders"
		with input.consent.permissions as ["ReadStandingOrdersBasic"]

	{"detail_fields": ["SupplementaryData"]} in orders
	{"detail_fields": ["Servicer"]} in orders
}

test_a_resource_with_no_detail_keeps_its_supplementary_data if {
	not {"detail_fields": ["SupplementaryData"]} in access.withhold
		with input as examples.read
		with input.request.resource as "balances"
}
