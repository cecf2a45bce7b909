package consentgate.access

# METADATA
# title: Offers are no longer shared
# description: This rule is on trial in the shadow, so it refuses nothing yet. The console shows the calls that it would.
deny contains {"code": "offers_withdrawn", "message": "Offers are no longer shared."} if {
	input.request.resource == "offers"
}
