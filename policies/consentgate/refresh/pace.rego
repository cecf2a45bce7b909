package consentgate.refresh

# METADATA
# title: Refreshes cannot grow a history without bound
# description: >-
#   Each refresh is kept as a version. A consent may have 100 versions, and
#   max_refreshes_per_day more for each day of its age. A refused refresh leaves it in force.
deny contains {"code": "quota_exceeded", "message": message} if {
	per_day := object.get(data.settings, "max_refreshes_per_day", 24)
	age_ms := max([0, input.now_ms - input.consent.created_ms])

	input.consent.version >= 100 + floor((age_ms * per_day) / 86400000)

	message := sprintf("The consent was refreshed more than %d times a day. It keeps its present expiry.", [per_day])
}
