package consentgate.any_call_test

import data.consentgate.any_call
import data.consentgate.examples

test_a_blocked_client_cannot_read if {
	"client_blocked" in {reason.code | some reason in any_call.deny}
		with input as examples.read
		with data.settings.blocked_clients as ["acme"]
}

test_a_blocked_client_cannot_create if {
	"client_blocked" in {reason.code | some reason in any_call.deny}
		with input as examples.create
		with data.settings.blocked_clients as ["acme"]
}

test_a_blocked_client_can_delete if {
	not "client_blocked" in {reason.code | some reason in any_call.deny}
		with input as examples.delete
		with data.settings.blocked_clients as ["acme"]
}

test_other_clients_pass if {
	not "client_blocked" in {reason.code | some reason in any_call.deny}
		with input as examples.read
		with data.settings.blocked_clients as ["acme"]
		with input.caller.client as "other"
}
