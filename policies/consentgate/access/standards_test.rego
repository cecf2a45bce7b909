package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_a_standard_with_no_permission_for_card_numbers_masks_them if {
	every case in [
		{"used_on": "saudi-2022", "made_on": "v3.1", "orders": {"card_numbers"}},
		{"used_on": "cards", "made_on": "saudi-2022", "orders": {"card_numbers"}},
		{"used_on": "v3.1", "made_on": "v3.1", "orders": set()},
	] {
		access.withhold & {"card_numbers"} == case.orders
			with input as examples.read
			with input.request.api as case.used_on
			with input.consent.api as case.made_on
	}
}

test_the_right_to_transactions_opens_standing_orders_at_every_berlin_group_bank if {
	every made_on, refusals in {"berlin-group": 0, "v3.1": 1} {
		count(access.deny) == refusals
			with input as examples.read
			with input.request.api as "berlin-group.SECOND"
			with input.request.resource as "standing_orders"
			with input.consent.api as made_on
			with input.consent.permissions as ["ReadTransactionsDetail"]
	}
}

test_a_consent_for_the_list_opens_only_the_list if {
	refusal := {"code": "permission_missing", "message": "The consent opens only the list of accounts."}

	every route, refusals in {"berlin-group/card-accounts": set(), "berlin-group/account": {refusal}} {
		access.deny & {refusal} == refusals
			with input as examples.read
			with input.consent.list_only as true
			with input.request.route as route
	}
}
