package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_a_standard_adds_its_orders if {
	secret := {"detail_fields": ["Secret"]}
	only_name := {"all_but_basic_and": ["Name"]}

	every case in [
		{"used_on": "saudi-2022", "made_on": "v3.1", "has": ["ReadPAN"], "orders": {secret, only_name, "card_numbers"}},
		{"used_on": "cards", "made_on": "saudi-2022", "has": ["ReadParty"], "orders": {secret, "card_numbers"}},
		{"used_on": "saudi-2022", "made_on": "v3.1", "has": ["ReadOffers"], "orders": {only_name, "card_numbers"}},
		{"used_on": "v3.1", "made_on": "v3.1", "has": ["ReadPAN"], "orders": set()},
	] {
		access.withhold & {secret, only_name, "card_numbers"} == case.orders
			with input as examples.read
			with input.request.api as case.used_on
			with input.consent.api as case.made_on
			with input.consent.permissions as case.has
			with data.settings.standards as {"saudi-2022": {
				"never_accepts": ["ReadPAN"],
				"resources": {"accounts": {
					"needs": {"ReadOffers": ["Secret"]},
					"only_fields": ["Name"],
					"all_fields_by": "ReadParty",
				}},
			}}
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
