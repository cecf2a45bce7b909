#!/bin/sh
# Builds the release archives and their checksums. Needs only Go and git.
#
#	scripts/release.sh VERSION [OS/ARCH...]
#
# With no targets it builds all six. They go to dist/VERSION, or to $DIST.
# The same commit and Go version give the same bytes.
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
committed=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct)}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
GOOS='' GOARCH='' go build -o "$work/releasepack" ./scripts/releasepack

for target in $targets; do
	os=${target%/*} arch=${target#*/}
	name=consentgate_${version}_${os}_$arch
	binary=$work/$name/consentgate format=tar.gz
	[ "$os" != windows ] || binary=$binary.exe format=zip
	echo "building $name" >&2
	mkdir "$work/$name"
	# These are xcaddy's own flags, so the two kinds of build behave alike and share a cache.
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -tags nobadger,nomysql,nopgx -o "$binary" \
		-ldflags "-w -s -X github.com/caddyserver/caddy/v2.CustomVersion=consentgate-$version" ./cmd/consentgate
	git ls-files -- LICENSE NOTICE README.md Caddyfile.example deploy docs | while IFS= read -r file; do
		mkdir -p "$work/$name/$(dirname "$file")"
		cp "$file" "$work/$name/$file"
	done
	"$work/releasepack" "$binary" "$dist/$name.$format" "$committed"
	rm -r "${work:?}/$name"
done
cat "$dist/SHA256SUMS"
