package consentgate.create_test

import data.consentgate.create
import data.consentgate.examples

test_repeats_and_basic_with_detail_pass if {
	{reason.code | some reason in create.deny; reason.field == "Permissions"} == set()
		with input as examples.create
		with input.proposal.permissions as ["ReadAccountsBasic", "ReadAccountsDetail", "ReadAccountsBasic"]
}

test_an_empty_list_is_refused if {
	{reason.code | some reason in create.deny; reason.field == "Permissions"} == {"permissions_empty"}
		with input as examples.create
		with input.proposal.permissions as []
}

test_an_unknown_name_gets_one_reason if {
	{reason.code | some reason in create.deny; reason.field == "Permissions"} == {"permission_unknown"}
		with input as examples.create
		with input.proposal.permissions as ["ReadAcountsBasic"]
}

test_accounts_are_required if {
	{reason.code | some reason in create.deny; reason.field == "Permissions"} == {"permissions_incomplete"}
		with input as examples.create
		with input.proposal.permissions as ["ReadBalances"]
}

test_transactions_need_a_direction if {
	{reason.code | some reason in create.deny; reason.field == "Permissions"} == {"permissions_incomplete"}
		with input as examples.create
		with input.proposal.permissions as ["ReadAccountsBasic", "ReadTransactionsDetail"]
}

test_a_direction_needs_transactions if {
	{reason.code | some reason in create.deny; reason.field == "Permissions"} == {"permissions_incomplete"}
		with input as examples.create
		with input.proposal.permissions as ["ReadAccountsBasic", "ReadTransactionsDebits"]
}

test_transactions_with_a_direction_pass if {
	{reason.code | some reason in create.deny; reason.field == "Permissions"} == set()
		with input as examples.create
		with input.proposal.permissions as ["ReadAccountsBasic", "ReadTransactionsBasic", "ReadTransactionsCredits"]
}

test_a_standard_has_its_own_permissions if {
	not _is_unknown("saudi-2022", "ReadPartyPSUIdentity")
	_is_unknown("saudi-2022", "ReadPAN")
	_is_unknown("v3.1", "ReadPartyPSUIdentity")
}

_is_unknown(api, permission) if {
	"permission_unknown" in {reason.code | some reason in create.deny}
		with input as examples.create
		with input.request.api as api
		with input.proposal.permissions as [permission]
		with data.settings as {
			"accepted_permissions": ["ReadPAN"],
			"standards": {"saudi-2022": {"also_accepts": ["ReadPartyPSUIdentity"], "never_accepts": ["ReadPAN"]}},
		}
}
