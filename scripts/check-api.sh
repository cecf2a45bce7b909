#!/bin/sh
# Fails if a Go program written against a release might not compile against this checkout.
# Each release is a file in scripts/api, named after its commit.
set -eu
cd "$(dirname "$0")/.."
root=$PWD module=$(go list -m)
apidiff=$(scripts/tool.sh apidiff)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM

# quietly keeps apidiff's list of the internal packages that it passes over out of sight.
quietly() { "$@" 2>"$work/log" || { cat "$work/log" >&2 && exit 2; }; }

quietly "$apidiff" -m -w "$work/present" "$module"
status=0
for release in scripts/api/*; do
	commit=${release##*/}
	# Export data suits one version of Go and of the tool, so it is cached and not committed.
	released=$root/.tools/api-$commit-$(cksum <"$apidiff" | cut -d ' ' -f 1)
	if [ ! -f "$released" ]; then
		git cat-file -e "$commit^{commit}" 2>/dev/null || git fetch --quiet --depth 1 origin "$commit"
		git archive --prefix "$commit/" "$commit" | tar -x -C "$work"
		(cd "$work/$commit" && quietly "$apidiff" -m -w "$work/released" "$module")
		mv "$work/released" "$released"
	fi
	quietly "$apidiff" -m -incompatible "$released" "$work/present" >"$work/changes"
	if grep -v -x -F -f "$release" "$work/changes"; then
		echo "The changes above break programs written against $commit." >&2
		status=1
	else
		echo "The exported API is compatible with $commit."
	fi
done
exit $status
