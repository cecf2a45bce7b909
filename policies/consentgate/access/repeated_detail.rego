package consentgate.access

# METADATA
# title: SupplementaryData is Detail, since banks repeat the narrative and the other party there
withhold contains {"detail_fields": ["SupplementaryData"]} if {
	permission := data.settings.resources[input.request.resource].detail.permission
	not permission in input.consent.permissions
}

# METADATA
# title: Servicer on a standing order is Detail, as the old name of the payee's bank
withhold contains {"detail_fields": ["Servicer"]} if {
	input.request.resource == "standing_orders"
	not data.settings.resources.standing_orders.detail.permission in input.consent.permissions
}
