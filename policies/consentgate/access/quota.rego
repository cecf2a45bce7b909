package consentgate.access

# METADATA
# title: The quota that this read counts against, or false
# scope: document
default quota := false

# METADATA
# title: Reads without the customer are counted
# description: >-
#   The limit is the lower of max_unattended_calls and the consent's own for a day. The gateway keeps
#   one count for each consent, account and resource. A further page was counted with its first.
quota := {"calls": calls, "hours": hours} if {
	calls := min({n | n := data.settings.max_unattended_calls} | {n | n := input.consent.calls_per_day})
	hours := max({data.settings.unattended_window_hours} | {24 | input.consent.calls_per_day})
	input.request.customer_present == false
	input.request.further_page == false
}

# METADATA
# title: Reads without the customer are limited
deny contains {"code": "quota_exceeded", "message": message} if {
	input.request.calls_in_window >= quota.calls

	message := sprintf("The limit of %d calls in %d hours without the customer is spent.", [quota.calls, quota.hours])
}
