package consentgate.access

# METADATA
# title: A consent for the list of accounts opens nothing below it
deny contains {"code": "permission_missing", "message": "The consent opens only the list of accounts."} if {
	input.consent.list_only
	not _reads_list
}

# METADATA
# title: Card numbers are always masked in a standard that has no ReadPAN
withhold contains "card_numbers" if {
	some standard in _standards
	"ReadPAN" in standard.never_accepts
}

# Balances can ride in the list.
_reads_list if {
	input.request.resource in {"accounts", "balances"}
	endswith(input.request.route, "accounts")
}

# The endpoint's standard holds, and so does the consent's on an endpoint from a routes file.
_standards contains data.settings.standards[input.request.api]

_standards contains data.settings.standards[input.consent.api]
