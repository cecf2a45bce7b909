# Rules for a refresh. They are consulted when a client asks to extend a consent that is in force.
package consentgate.refresh

# METADATA
# title: A refresh grants the first term again, up to the limit
expires_ms := min([_renewed_ms, _limit_ms])

# METADATA
# title: Past the limit the customer must authorise again
deny contains {"code": "authorisation_needed", "message": message} if {
	_limit_ms <= input.consent.expires_ms

	message := sprintf(
		"A consent lasts at most %d days from its authorisation. The customer must authorise it again.",
		[data.settings.max_consent_days],
	)
}

# METADATA
# title: A consent with no expiry has nothing to refresh
deny contains {"code": "consent_open_ended", "message": "The consent has no expiry to extend."} if {
	not input.consent.expires_ms
}

_term_ms := input.consent.first_expires_ms - input.consent.created_ms

# The expiry moves forward even if the clock has not: two refreshes can share a millisecond.
_renewed_ms := max([input.now_ms + _term_ms, input.consent.expires_ms + 1])

_limit_ms := input.consent.authorised_ms + (data.settings.max_consent_days * 86400000)
