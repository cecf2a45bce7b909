#!/bin/sh
# Builds the binary and stock OPA, and measures. Flags go to the benchmark: see -help.
set -eu
cd "$(dirname "$0")/.."
opa=$(scripts/tool.sh opa)
go build -o .tools/consentgate ./cmd/consentgate
go build -o .tools/bench ./internal/lab/bench
exec .tools/bench -binary .tools/consentgate -opa "$opa" -postgres "${CONSENTGATE_TEST_POSTGRES:-}" "$@"
