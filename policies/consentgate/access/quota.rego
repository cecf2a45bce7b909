package consentgate.access

# METADATA
# title: Reads without the customer are counted
# description: >-
#   The limit is the lower of max_unattended_calls and the consent's own for a day.
#   A rule of your own may add to quotas, and every one of them holds.
quotas contains {"calls": calls, "hours": hours} if {
	calls := min({n | n := data.settings.max_unattended_calls} | {n | n := input.consent.calls_per_day})
	hours := max({data.settings.unattended_window_hours} | {24 | input.consent.calls_per_day})
}

# METADATA
# title: The quota that this read counts against, a set of several, or false
# description: >-
#   The gateway keeps one count for each consent, account and resource. A further page was counted with its first.
# scope: document
default quota := false

quota := _one_or_all(quotas) if {
	input.request.customer_present == false
	input.request.further_page == false
	quotas != set()
}

_one_or_all(members) := max(members) if count(members) == 1

_one_or_all(members) := members if count(members) > 1

# METADATA
# title: Reads without the customer are limited
# description: Of the quotas that the count has reached, the longest and then the lowest is sure to be spent.
deny contains {"code": "quota_exceeded", "message": message} if {
	input.request.calls_in_window > 0
	quota != false

	reached := {order | some order in quotas; input.request.calls_in_window >= order.calls}
	hours := max({order.hours | some order in reached})
	calls := min({order.calls | some order in reached; order.hours == hours})

	message := sprintf("The limit of %d calls in %d hours without the customer is spent.", [calls, hours])
}
