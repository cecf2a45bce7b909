# METADATA
# title: The consent's status
# description: >-
#   Whether the consent is in force at this moment, and if it is not, why. The
#   clock is consulted on every call, whatever status is stored.
package consentgate.status

# METADATA
# title: The caller has a consent of this id
found if input.consent.id

# METADATA
# title: The consent is authorised and has not expired
in_force if {
	input.consent.status == "Authorised"
	input.now_ms < input.consent.expires_ms
}

# METADATA
# title: The consent is authorised and open-ended
in_force if {
	input.consent.status == "Authorised"
	not input.consent.expires_ms
}

# METADATA
# title: The request must name a consent
deny contains {"code": "consent_missing", "message": "The request names no consent."} if {
	input.consent.status == "NotNamed"
}

# METADATA
# title: The consent must exist and be the caller's own
deny contains {"code": "consent_not_found", "message": "The consent was not found."} if {
	input.consent.status == "NotFound"
}

# METADATA
# title: The customer must have authorised the consent
deny contains {"code": "consent_not_authorised", "message": "The customer has not authorised the consent yet."} if {
	input.consent.status == "AwaitingAuthorisation"
	not _unanswered
	not _past_expiry
}

# METADATA
# title: A rejected consent opens nothing
deny contains {"code": "consent_rejected", "message": "The consent was rejected."} if {
	input.consent.status == "Rejected"
}

# METADATA
# title: A consent left unanswered for too long counts as rejected
deny contains {"code": "consent_rejected", "message": "The consent was rejected."} if _unanswered

# METADATA
# title: A revoked consent opens nothing
deny contains {"code": "consent_revoked", "message": "The consent was revoked."} if {
	input.consent.status == "Revoked"
}

# METADATA
# title: An expired consent opens nothing
deny contains {"code": "consent_expired", "message": "The consent has expired."} if {
	input.consent.status == "Expired"
}

# METADATA
# title: A consent ends at its expiry
deny contains {"code": "consent_expired", "message": "The consent has expired."} if {
	input.consent.status in {"Authorised", "AwaitingAuthorisation"}
	_past_expiry
	not _unanswered
}

_past_expiry if input.now_ms >= input.consent.expires_ms

_unanswered if {
	input.consent.status == "AwaitingAuthorisation"
	input.now_ms >= input.consent.authorise_by_ms
	not _expires_first
}

_expires_first if input.consent.expires_ms <= input.consent.authorise_by_ms
