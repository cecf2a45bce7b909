#!/bin/sh
# Runs the Go linters on all the code, and holds the lines that are new or changed to 120 columns.
#
#	scripts/lint.sh [PACKAGE...]      all packages by default
set -eu
cd "$(dirname "$0")/.."
PATH=$PWD/.tools:$PATH
command -v golangci-lint >/dev/null || scripts/tool.sh golangci-lint
[ $# -gt 0 ] || set -- ./...

golangci-lint run --new-from-rev= --disable lll "$@"

# A shallow checkout lacks the commit that the lines are compared with.
base=$(sed -n 's/^ *new-from-rev: //p' .golangci.yml)
git cat-file -e "$base" 2>/dev/null || git fetch --quiet --depth 1 origin "$base"
golangci-lint run --enable-only lll "$@"
