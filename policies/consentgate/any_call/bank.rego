# Rules for every call: read, create, view, refresh and delete.
package consentgate.any_call

# METADATA
# title: A consent is good only at its own bank
deny contains {"code": "bank_mismatch", "message": "The consent belongs to another bank."} if {
	input.request.bank != input.consent.bank
	input.request.bank != ""
}
