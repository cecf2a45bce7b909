package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_basic_opens_accounts if {
	not "permission_missing" in {reason.code | some reason in access.deny}
		with input as examples.read
		with input.consent.permissions as ["ReadAccountsBasic"]
}

test_detail_implies_basic if {
	not "permission_missing" in {reason.code | some reason in access.deny}
		with input as examples.read
		with input.consent.permissions as ["ReadAccountsDetail"]
}

test_balances_need_their_own_permission if {
	{"code": "permission_missing", "message": "The consent does not include ReadBalances."} in access.deny
		with input as examples.read
		with input.request.resource as "balances"
		with input.consent.permissions as ["ReadAccountsDetail"]
}

test_a_statement_file_needs_detail if {
	"permission_missing" in {reason.code | some reason in access.deny}
		with input as examples.read
		with input.request.resource as "statement_file"
		with input.consent.permissions as ["ReadStatementsBasic"]
}

test_party_does_not_open_the_signed_in_customer if {
	"permission_missing" in {reason.code | some reason in access.deny}
		with input as examples.read
		with input.request.resource as "party_psu"
		with input.consent.permissions as ["ReadParty"]
}

test_an_unlisted_resource_is_refused if {
	"resource_unknown" in {reason.code | some reason in access.deny}
		with input as examples.read
		with input.request.resource as "unlisted"
}

test_a_resource_added_to_the_settings_is_opened if {
	not "resource_unknown" in {reason.code | some reason in access.deny}
		with input as examples.read
		with input.request.resource as "loans"
		with data.settings.resources as {"loans": {"opened_by": ["ReadBalances"]}}
}

test_a_standard_may_have_another_permission_for_a_resource if {
	not "permission_missing" in {reason.code | some reason in access.deny}
		with input as examples.read
		with input.request.api as "saudi-2022"
		with input.consent.permissions as ["ReadOther"]
		with data.settings.standards as {"saudi-2022": {"resources": {"accounts": {"also_opened_by": ["ReadOther"]}}}}
}
