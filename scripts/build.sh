#!/bin/sh
# Builds Caddy with xcaddy and the plugins in xcaddy.json. Needs only Go.
#
#	scripts/build.sh [OUTPUT [XCADDY-FLAG...]]      OUTPUT defaults to ./caddy
#
# GOOS and GOARCH choose another target.
set -eu

output=${1:-caddy}
[ $# -eq 0 ] || shift
case $output in
-*) echo "usage: $0 [OUTPUT [XCADDY-FLAG...]]" >&2 && exit 2 ;;
/*) ;;
*) output=$PWD/$output ;;
esac
cd "$(dirname "$0")/.."

# The tools run on this machine, whatever the target is.
arguments=$(GOOS='' GOARCH='' go run ./scripts/buildargs xcaddy.json)
{
	read -r xcaddy
	while IFS= read -r argument; do set -- "$@" "$argument"; done
} <<END
$arguments
END
GOOS='' GOARCH='' GOBIN=$PWD/.tools go install "$xcaddy"
.tools/xcaddy build --output "$output" "$@"
