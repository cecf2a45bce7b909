package consentgate.access

# METADATA
# title: A consent for the list of accounts opens nothing below it
deny contains {"code": "permission_missing", "message": "The consent opens only the list of accounts."} if {
	input.consent.list_only
	not _reads_list
}

# METADATA
# title: A standard's own fields need their permission
withhold contains {"detail_fields": fields} if {
	some standard in _standards
	some permission, fields in standard.resources[input.request.resource].needs
	not permission in input.consent.permissions
}

# METADATA
# title: Where a standard lists the fields that a permission gives, all others are removed
withhold contains {"all_but_basic_and": resource.only_fields} if {
	some standard in _standards
	resource := standard.resources[input.request.resource]
	not object.get(resource, "all_fields_by", "") in input.consent.permissions
}

# METADATA
# title: Card numbers are always masked in a standard that has no ReadPAN
withhold contains "card_numbers" if {
	some standard in _standards
	"ReadPAN" in standard.never_accepts
}

_reads_list if {
	input.request.resource == "accounts"
	endswith(input.request.route, "accounts")
}

# The endpoint's standard holds, and so does the consent's on an endpoint from a routes file.
_standards contains data.settings.standards[input.request.api]

_standards contains data.settings.standards[input.consent.api]
