package consentgate.access

# METADATA
# title: The quota that this read counts against, or false
# scope: document
default quota := false

# METADATA
# title: Reads without the customer are counted
# description: >-
#   The gateway keeps one count for each consent, account and resource. A further
#   page belongs to a read that was counted already.
quota := {"calls": calls, "hours": data.settings.unattended_window_hours} if {
	calls := data.settings.max_unattended_calls
	input.request.customer_present == false
	input.request.further_page == false
}

# METADATA
# title: Reads without the customer are limited
deny contains {"code": "quota_exceeded", "message": message} if {
	data.settings.max_unattended_calls
	input.request.calls_in_window >= quota.calls

	message := sprintf("The limit of %d calls in %d hours without the customer is spent.", [quota.calls, quota.hours])
}
