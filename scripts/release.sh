#!/bin/sh
# Builds the release archives and their checksums with GoReleaser, which it installs if need be. Needs Go and git.
#
#	scripts/release.sh VERSION [OS/ARCH...]
#
# With no targets it builds all six. They go to dist/VERSION, or to $DIST.
# The same commit, Go and GoReleaser give the same bytes.
set -eu

all='linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64'
fail() { echo "$1" >&2 && exit 2; }

version=${1:-}
case $version in
*[!0-9A-Za-z.+-]*) fail "a version has only letters, digits and . + -" ;;
v[0-9]*) shift ;;
*) fail "usage: $0 VERSION [OS/ARCH...], with a version such as v1.0.0" ;;
esac
targets=${*:-$all}
for target in $targets; do
	case " $all " in
	*" $target "*) ;;
	*) fail "$target is not one of $all" ;;
	esac
done

root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${DIST:=$root/dist/$version}"
dist=$(cd "$DIST" && pwd)
cd "$root"
[ -z "$(git status --porcelain)" ] || echo "warning: the checkout has changes that are not committed" >&2
PATH=$root/.tools:$PATH
command -v goreleaser >/dev/null || scripts/tool.sh goreleaser >&2

trap 'rm -rf dist/work' EXIT
trap 'exit 1' INT TERM
# GoReleaser takes its targets only from the config. A snapshot needs no tag and publishes nothing.
sed "s|targets: .*|targets: [$(echo "$targets" | tr '/ ' '_,')]|" .goreleaser.yaml |
	VERSION=$version goreleaser release --snapshot --clean --timeout 2h --config -
cp dist/work/consentgate_"$version"_* dist/work/SHA256SUMS "$dist"
cat "$dist/SHA256SUMS"
