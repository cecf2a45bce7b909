#!/usr/bin/env bash
# Runs every fuzz target in turn. Usage: scripts/fuzz.sh [TIME_FOR_EACH] [go test flags]
set -euo pipefail
cd "$(dirname "$0")/.."
time_each=${1:-2m}
grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z0-9]*' . | sort | while IFS=: read -r file declaration; do
	echo "== ${declaration#func } in $(dirname "$file")"
	go test "$(dirname "$file")" -run '^$' -fuzz "^${declaration#func }\$" -fuzztime "$time_each" -fuzzminimizetime 5s "${@:2}" | tail -n 20
done
