#!/bin/sh
# Sends the trail to a real Jaeger on loopback, by each OTLP protocol, and finds
# a refusal by its consent id through Jaeger's query API.
#
# Jaeger is built from the version pinned in tools/jaeger, which takes some
# minutes the first time. CONSENTGATE_TEST_JAEGER names a binary to use instead.
set -eu
cd "$(dirname "$0")/.."

if [ -z "${CONSENTGATE_TEST_JAEGER:-}" ]; then
	echo "Building Jaeger..." >&2
	CONSENTGATE_TEST_JAEGER=$(go -C tools/jaeger tool -n jaeger)
	export CONSENTGATE_TEST_JAEGER
fi
exec go test ./internal/e2e -run '^TestJaeger$' -count 1 -v
