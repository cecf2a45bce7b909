#!/bin/sh
# Writes the terms of Go and of each module in a binary, most of which ask to travel with it.
#
#	scripts/licences.sh BINARY OUTPUT
set -eu
export LC_ALL=C

# terms TITLE FOLDER fails if the folder has no licence.
terms() {
	files=$(ls -p "$2" | grep -iE '^(licen[cs]e|copying|notice|patents)([-_][[:alnum:]_.-]+|\.txt|\.md)?$') || return 1
	for file in $files; do
		printf '==== %s: %s\n\n' "$1" "$file"
		cat "$2/$file"
		printf '\n\n'
	done
}

linked=$(go version -m "$1" | awk '$1 == "dep" { print $2 }')
# shellcheck disable=SC2086 # one argument for each module
modules=$(go list -m -f '{{.Path}} {{.Version}} {{.Dir}}' $linked)
mkdir -p "$(dirname "$2")"
exec >"$2"
# Some systems package Go without its LICENSE, whose text the golang.org/x modules share.
terms "$(go env GOVERSION)" "$(go env GOROOT)" || true
while read -r path version folder; do
	terms "$path $version" "$folder" || { echo "$path $version has no licence file in $folder" >&2 && exit 1; }
done <<END
$modules
END
