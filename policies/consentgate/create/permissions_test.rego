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
