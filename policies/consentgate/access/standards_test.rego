package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_a_standards_fields_need_their_permission if {
	{"detail_fields": ["Secret"]} in _standard_orders("saudi-2022", "v3.1", ["ReadAccountsBasic"])
	not {"detail_fields": ["Secret"]} in _standard_orders("saudi-2022", "v3.1", ["ReadAccountsDetail"])
	not {"detail_fields": ["Secret"]} in _standard_orders("v3.1", "v3.1", ["ReadAccountsBasic"])
}

test_a_consent_brings_its_standard_to_other_routes if {
	{"detail_fields": ["Secret"]} in _standard_orders("cards", "saudi-2022", ["ReadAccountsBasic"])
}

test_only_one_permission_gives_every_field if {
	{"all_but_basic_and": ["Name"]} in _standard_orders("saudi-2022", "v3.1", ["ReadAccountsDetail"])
	not {"all_but_basic_and": ["Name"]} in _standard_orders("saudi-2022", "v3.1", ["ReadParty"])
}

test_no_permission_unmasks_a_card_where_the_standard_has_none if {
	"card_numbers" in _standard_orders("saudi-2022", "v3.1", ["ReadPAN"])
}

test_a_consent_for_the_list_opens_only_the_list if {
	not _is_below_list("berlin-group/card-accounts")
	_is_below_list("berlin-group/account")
}

_is_below_list(route) if {
	{"code": "permission_missing", "message": "The consent opens only the list of accounts."} in access.deny
		with input as examples.read
		with input.consent.list_only as true
		with input.request.route as route
}

_standard_orders(used_on, made_on, permissions) := orders if {
	orders := access.withhold
		with input as examples.read
		with input.request.api as used_on
		with input.consent.api as made_on
		with input.consent.permissions as permissions
		with data.settings.standards as {"saudi-2022": {
			"never_accepts": ["ReadPAN"],
			"resources": {"accounts": {
				"needs": {"ReadAccountsDetail": ["Secret"]},
				"only_fields": ["Name"],
				"all_fields_by": "ReadParty",
			}},
		}}
}
