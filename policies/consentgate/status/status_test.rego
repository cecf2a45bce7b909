package consentgate.status_test

import data.consentgate.examples
import data.consentgate.status

test_in_force_until_the_last_moment if {
	status.in_force
		with input as examples.read
		with input.consent.expires_ms as examples.now_ms + 1
}

test_not_in_force_at_its_expiry if {
	not status.in_force
		with input as examples.read
		with input.consent.expires_ms as examples.now_ms
}

test_in_force_with_no_expiry if {
	status.in_force
		with input as json.remove(examples.read, ["consent/expires_ms"])
}

test_expired_by_the_clock if {
	{reason.code | some reason in status.deny} == {"consent_expired"}
		with input as examples.read
		with input.consent.expires_ms as examples.now_ms
}

test_expired if {
	{reason.code | some reason in status.deny} == {"consent_expired"}
		with input as examples.read
		with input.consent.status as "Expired"
}

test_rejected if {
	{reason.code | some reason in status.deny} == {"consent_rejected"}
		with input as examples.read
		with input.consent.status as "Rejected"
}

test_not_named if {
	{reason.code | some reason in status.deny} == {"consent_missing"}
		with input as examples.read
		with input.consent.status as "NotNamed"
}

test_not_found if {
	{reason.code | some reason in status.deny} == {"consent_not_found"}
		with input as examples.read
		with input.consent.status as "NotFound"
}

test_revoked_stays_revoked_past_its_expiry if {
	{reason.code | some reason in status.deny} == {"consent_revoked"}
		with input as examples.read
		with input.consent.status as "Revoked"
		with input.consent.expires_ms as 1
}

test_awaiting if {
	{reason.code | some reason in status.deny} == {"consent_not_authorised"}
		with input as examples.read
		with input.consent.status as "AwaitingAuthorisation"
		with input.consent.authorise_by_ms as examples.now_ms + 1
}

test_unanswered_before_it_expired if {
	{reason.code | some reason in status.deny} == {"consent_rejected"}
		with input as examples.read
		with input.consent.status as "AwaitingAuthorisation"
		with input.consent.authorise_by_ms as 1
		with input.consent.expires_ms as 2
}

test_expired_before_it_was_due_an_answer if {
	{reason.code | some reason in status.deny} == {"consent_expired"}
		with input as examples.read
		with input.consent.status as "AwaitingAuthorisation"
		with input.consent.authorise_by_ms as 2
		with input.consent.expires_ms as 2
}
