package consentgate.access

# METADATA
# title: Detail fields need the Detail permission
withhold contains {"detail_fields": detail.fields} if {
	detail := data.settings.resources[input.request.resource].detail
	not detail.permission in input.consent.permissions
}
