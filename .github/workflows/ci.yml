name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    # Debian, because Ubuntu ships Chromium only as a snap.
    container: golang:1.26-bookworm
    steps:
      - uses: actions/checkout@v4
      # Debian's Node is too old for the OpenID provider that the tests run.
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: actions/cache@v4
        with:
          path: |
            /go/pkg/mod
            ~/.cache
          key: go-${{ hashFiles('go.sum', '.ci/run') }}
          restore-keys: go-
      - run: git config --global --add safe.directory "$PWD"
      - run: bash .ci/run
