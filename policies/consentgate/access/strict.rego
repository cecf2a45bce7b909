package consentgate.access

# METADATA
# title: With strict_disclosure, totals, the upstream's own words and unknown parameters do not pass
withhold contains "strict" if data.settings.strict_disclosure

# METADATA
# title: With strict_disclosure, a Basic permission gives only the fields known to be Basic
withhold contains {"all_but_basic_and": object.get(detail, "also_basic", [])} if {
	data.settings.strict_disclosure
	detail := data.settings.resources[input.request.resource].detail
	not detail.permission in input.consent.permissions
}

# METADATA
# title: With strict_disclosure, a running balance needs both directions, since the missing one follows from it
withhold contains {"field": "Balance"} if {
	data.settings.strict_disclosure
	data.settings.resources[input.request.resource].credits_and_debits
	some direction in ["ReadTransactionsCredits", "ReadTransactionsDebits"]
	not direction in input.consent.permissions
}
