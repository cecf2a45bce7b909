# Tests for example.rego. The gateway runs them too, and keeps out a folder whose tests fail.
package consentgate.example_test

import data.consentgate.access
import data.consentgate.examples

# examples.read is a call that the shipped rules allow. Each further `with` changes one fact.
test_offers_are_refused_without_the_customer if {
	"customer_needed" in codes with input as examples.read
		with input.caller.client as "example-client"
		with input.request.resource as "offers"
}

test_offers_are_not_refused_with_the_customer if {
	not "customer_needed" in codes with input as examples.read
		with input.caller.client as "example-client"
		with input.request.resource as "offers"
		with input.request.customer_present as true
}

codes contains reason.code if some reason in access.deny
