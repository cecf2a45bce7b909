package consentgate.access_test

import data.consentgate.access
import data.consentgate.examples

test_card_numbers_are_masked_without_read_pan if {
	"card_numbers" in access.withhold
		with input as examples.read
		with input.consent.permissions as ["ReadAccountsDetail"]
}

test_read_pan_shows_them if {
	not "card_numbers" in access.withhold
		with input as examples.read
		with input.consent.permissions as ["ReadAccountsDetail", "ReadPAN"]
}
