package consentgate.any_call

# METADATA
# title: A blocked client may not read, create or refresh
# description: It can still view its consents and give them up.
deny contains {"code": "client_blocked", "message": "This client is blocked."} if {
	input.caller.client in data.settings.blocked_clients
	input.action in {"read", "create", "refresh"}
}
