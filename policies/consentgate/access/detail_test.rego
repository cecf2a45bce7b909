package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_basic_loses_the_detail_fields if {
	{"detail_fields": ["Account", "Servicer", "StatementFrequencyAndFormat"]} in access.withhold
		with input as examples.read
		with input.consent.permissions as ["ReadAccountsBasic"]
}

test_detail_keeps_them if {
	[order | some order in access.withhold; order.detail_fields] == []
		with input as examples.read
		with input.consent.permissions as ["ReadAccountsBasic", "ReadAccountsDetail"]
}
