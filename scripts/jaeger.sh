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
	built=$(mktemp -d)
	trap 'rm -rf "$built"' EXIT
	export CONSENTGATE_TEST_JAEGER="$built/jaeger"
	go -C tools/jaeger build -ldflags=-w -o "$CONSENTGATE_TEST_JAEGER" github.com/jaegertracing/jaeger/cmd/jaeger
fi
go test ./internal/lab/e2e -run '^TestJaeger$' -count 1 -v
