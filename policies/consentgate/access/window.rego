package consentgate.access

# METADATA
# title: Records from before the consent's window are removed
withhold contains {"before_ms": input.consent.from_ms} if data.settings.resources[input.request.resource].dated

# METADATA
# title: Records from after the consent's window are removed
withhold contains {"after_ms": input.consent.to_ms} if data.settings.resources[input.request.resource].dated

# METADATA
# title: Records older than max_history_days are removed
withhold contains {"before_ms": oldest_ms} if {
	days := data.settings.max_history_days
	data.settings.resources[input.request.resource].dated
	oldest_ms := input.now_ms - (days * 86400000)
}
