package consentgate.access

# METADATA
# title: Balances are paused
deny contains {"code": "balances_paused", "message": "Balances are paused."} if {
	input.request.resource == "balances"
	input.caller.client == "fintech"
}
