# Rules for reads. They are consulted when a client reads account information under
# a consent that is in force. A deny rule refuses the read, and a withhold rule
# removes part of the answer.
package consentgate.access

# METADATA
# title: The consent must hold a permission for what is read
deny contains {"code": "permission_missing", "message": message} if {
	not _permitted

	names := concat(" or ", data.settings.resources[input.request.resource].opened_by)
	message := sprintf("The consent does not include %s.", [names])
}

# METADATA
# title: Only what the settings list can be read
deny contains {"code": "resource_unknown", "message": message} if {
	not data.settings.resources[input.request.resource]

	message := sprintf("The policy does not know the resource %q.", [input.request.resource])
}

_permitted if {
	some permission in data.settings.resources[input.request.resource].opened_by
	permission in input.consent.permissions
}

_permitted if {
	some standard in _standards
	some permission in standard.resources[input.request.resource].also_opened_by
	permission in input.consent.permissions
}
