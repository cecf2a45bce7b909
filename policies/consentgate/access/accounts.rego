package consentgate.access

# METADATA
# title: The account must be one that the customer selected
deny contains {"code": "account_not_covered", "message": "The consent does not cover this account."} if {
	not input.request.account in input.consent.accounts
	input.request.account != ""
}

# METADATA
# title: A consent with no accounts opens nothing
deny contains {"code": "account_not_covered", "message": "The consent covers no account."} if {
	input.consent.accounts == []
	input.request.account == ""
}

# METADATA
# title: Records of other accounts are removed
withhold contains "other_accounts"
