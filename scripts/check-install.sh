#!/bin/sh
# Installs the last commit in each way that docs/operating.md gives, outside the
# checkout, and has each binary guard real requests on loopback.
#
#	scripts/check-install.sh [archive] [clone] [xcaddy]      all three by default
#
# It uses three ports from $CHECK_PORT (default 18470).
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
port=${CHECK_PORT:-18470}
work=$(mktemp -d)
servers=''

stop_servers() {
	for pid in $servers; do
		kill "$pid" 2>/dev/null || true
		wait "$pid" 2>/dev/null || true
	done
	servers=''
}
trap 'stop_servers; rm -rf "$work"' EXIT
trap 'exit 1' INT TERM

fail() {
	echo "FAILED, $way: $1" >&2
	tail -n 20 ./*.log >&2 || true
	exit 1
}

# Each install_ function starts in a fresh clone and sets $binary.
install_archive() {
	target=$(go env GOHOSTOS)/$(go env GOHOSTARCH)
	DIST=$work/download scripts/release.sh v0.0.0-check "$target"
	cd "$work/download"
	if command -v sha256sum >/dev/null; then sha256sum -c SHA256SUMS; else shasum -a 256 -c SHA256SUMS; fi
	tar -xzf consentgate_*.tar.gz
	cd consentgate_*/
	ls LICENSE THIRD-PARTY-LICENCES.txt Caddyfile.example deploy/consentgate.service docs/operating.md >/dev/null
	binary=$PWD/consentgate
	"$binary" version | grep -q '^consentgate-v0.0.0-check ' || fail "the binary does not give its version"
}

install_clone() {
	go build -o consentgate ./cmd/consentgate
	binary=$PWD/consentgate
}

install_xcaddy() {
	scripts/build.sh
	binary=$PWD/caddy
	! "$binary" help | grep -q '^  demo ' || fail "the demo is linked in"
}

call() { "$binary" call "$@" >answer.log 2>call.log; }

refused() {
	reason=$1 && shift
	! call "$@" && grep -q "$reason" call.log || fail "call $* was not refused with $reason"
}

eventually() {
	tries=0
	until "$@"; do
		tries=$((tries + 1))
		[ "$tries" -lt 120 ] || fail "waited in vain for $*"
		sleep 1
	done
}

guard() {
	"$binary" init --upstream unix/upstream.sock --port "$port" --bank-port $((port + 1)) --admin-port $((port + 2)) >/dev/null 2>init.log || fail init
	! grep -q 'is not free' init.log || fail "set CHECK_PORT to the first of three free ports"
	XDG_DATA_HOME=$PWD XDG_CONFIG_HOME=$PWD "$binary" respond --listen unix/upstream.sock --header 'Content-Type: application/json' \
		--body '{"Data":{"Account":[{"AccountId":"chosen"},{"AccountId":"private"}]}}' >upstream.log 2>&1 </dev/null &
	servers="$servers $!"
	XDG_DATA_HOME=$PWD XDG_CONFIG_HOME=$PWD "$binary" run >gateway.log 2>&1 &
	servers="$servers $!"
	eventually test -S upstream.sock
	eventually call login

	call create --permissions ReadAccountsBasic || fail "no consent was created"
	refused consent_not_authorised get accounts
	call authorise --customer someone --account chosen || fail "the consent was not authorised"
	call get accounts && grep -q chosen answer.log || fail "the consented account was not released"
	! grep -q private answer.log || fail "an account outside the consent was released"
	refused permission_missing get balances
	call delete || fail "the consent was not deleted"
	refused consent_revoked get accounts
	stop_servers
	"$binary" audit verify --data-dir data >verify.log 2>&1 || fail "the trail does not verify"
}

[ $# -gt 0 ] || set -- archive clone xcaddy
for way; do
	case $way in
	archive | clone | xcaddy) ;;
	*) echo "usage: $0 [archive] [clone] [xcaddy]" >&2 && exit 2 ;;
	esac
done
# These would point `call` at another gateway.
unset CONSENTGATE_URL CONSENTGATE_BANK_API CONSENTGATE_CLIENT CONSENTGATE_USER CONSENTGATE_BANK \
	CONSENTGATE_CLIENT_CODE CONSENTGATE_SIGNATURE_KEY CONSENTGATE_PASSWORD CONSENTGATE_BANK_API_KEY
for way; do
	git clone --quiet "file://$root" "$work/$way"
	cd "$work/$way"
	"install_$way"
	mkdir "$work/$way.run"
	cd "$work/$way.run"
	guard
	echo "ok, $way: $("$binary" version)"
done
