package consentgate.create

# METADATA
# title: The transaction window must not end before it begins
# description: It may begin in the future, and end after the consent expires.
deny contains {
	"code": "window_reversed",
	"field": "TransactionFromDateTime",
	"message": "TransactionFromDateTime must not be after TransactionToDateTime.",
} if {
	input.proposal.from_ms > input.proposal.to_ms
}
