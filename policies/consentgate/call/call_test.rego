package consentgate.call_test

import data.consentgate.call
import data.consentgate.examples

test_the_api_is_the_one_that_the_client_called if {
	call.api == "singleview" with input.request as {"route": "singleview/accountsById", "api": "v4.0"}
	call.api == "berlin-group" with input.request as {"route": "consents", "api": "berlin-group.SECOND"}
	call.api == "v3.1" with input.request as {"route": "v3.1/accounts", "api": "v3.1"}
}

test_a_part_of_a_day_counts_as_a_day if {
	call.days_asked == 30 with input as examples.create
	call.days_asked == 1 with input as examples.create with input.proposal.expires_ms as examples.now_ms + 1
}

test_an_open_ended_consent_is_longer_than_any_limit if {
	call.days_asked > 36500 with input as examples.create with input.proposal as {"permissions": []}
	not call.days_asked with input as examples.read
}
