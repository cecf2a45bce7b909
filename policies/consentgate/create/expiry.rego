package consentgate.create

# METADATA
# title: A consent must have an expiry, unless it may be open-ended
deny contains {
	"code": "expiry_missing",
	"field": "ExpirationDateTime",
	"message": "ExpirationDateTime is required.",
} if {
	not input.proposal.expires_ms
	not _may_be_open_ended
}

# METADATA
# title: The expiry must be in the future
deny contains {
	"code": "expiry_in_past",
	"field": "ExpirationDateTime",
	"message": "ExpirationDateTime must be in the future.",
} if {
	input.proposal.expires_ms <= input.now_ms
}

# METADATA
# title: A consent lasts at most max_consent_days, or max_token_consent_days if it could be open-ended
deny contains {"code": "expiry_too_far", "field": "ExpirationDateTime", "message": message} if {
	input.proposal.expires_ms > input.now_ms + (_longest_days * 86400000)

	message := sprintf("ExpirationDateTime must be at most %d days away.", [_longest_days])
}

_longest_days := data.settings.max_consent_days if not _may_be_open_ended

_longest_days := data.settings.max_token_consent_days if _may_be_open_ended

_may_be_open_ended if {
	input.caller.kind == "token"
	data.settings.allow_open_ended_consents
}
