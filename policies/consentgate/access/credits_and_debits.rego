package consentgate.access

# METADATA
# title: Transactions need a permission for credits or for debits
deny contains {
	"code": "permission_missing",
	"message": "The consent does not include ReadTransactionsCredits or ReadTransactionsDebits.",
} if {
	data.settings.resources[input.request.resource].credits_and_debits
	not "ReadTransactionsCredits" in input.consent.permissions
	not "ReadTransactionsDebits" in input.consent.permissions
}

# METADATA
# title: Money coming in needs ReadTransactionsCredits
withhold contains "credits" if {
	data.settings.resources[input.request.resource].credits_and_debits
	not "ReadTransactionsCredits" in input.consent.permissions
}

# METADATA
# title: Money going out needs ReadTransactionsDebits
withhold contains "debits" if {
	data.settings.resources[input.request.resource].credits_and_debits
	not "ReadTransactionsDebits" in input.consent.permissions
}
