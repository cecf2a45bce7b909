package consentgate.access

# METADATA
# title: A blocked account cannot be read, and is left out of reads of all accounts
deny contains {"code": "account_blocked", "message": "This account cannot be read."} if {
	some blocked in data.settings.blocked_accounts
	lower(blocked) in {lower(input.request.account), lower(concat("/", [input.consent.bank, input.request.account]))}
}
