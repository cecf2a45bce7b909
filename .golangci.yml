version: "2"
run:
  timeout: 20m
  allow-serial-runners: true
issues:
  # Lines that have not changed since this release may be long. scripts/lint.sh runs the other linters on them too.
  new-from-rev: 42e508ac8d1800a50fc29b8f63d2498728f5625b
  max-same-issues: 0
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocognit
    - gocritic
    - gosec
    - lll
    - misspell
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    gocognit:
      min-complexity: 30
    lll:
      line-length: 120
      tab-width: 4
    misspell:
      ignore-rules: [authorise, authorised, authorisation]
    nolintlint:
      require-explanation: true
      require-specific: true
    gosec:
      # G104 repeats errcheck. G304, G703 and G704 flag every file and URL that an operator names.
      excludes: [G104, G304, G703, G704]
    depguard:
      rules:
        caddy-stays-at-the-edge:
          files: ["!${base-path}/caddymodule/**", "!${base-path}/cmd/**", "!${base-path}/internal/lab/e2e/**", "!${base-path}/consentgate.go"]
          deny:
            - pkg: github.com/caddyserver/caddy
              desc: only caddymodule and cmd import Caddy
            - pkg: github.com/consentgate/consentgate/caddymodule
              desc: imports point from caddymodule inwards
        core-imports-nothing-above-it:
          files: ["${base-path}/consent/**", "${base-path}/policies/**", "${base-path}/audit/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/consentgate/consentgate/internal/plain
          deny:
            - pkg: github.com/consentgate/consentgate/internal
              desc: consent, policies and audit use only the leaf packages in internal/plain
        leaves-stand-alone:
          files: ["${base-path}/internal/plain/**"]
          list-mode: lax
          allow:
            - github.com/consentgate/consentgate/internal/plain
          deny:
            - pkg: github.com/consentgate/consentgate
              desc: internal/plain knows nothing of the product
        # Each role under internal/ may import itself and those listed before it here.
        lab-stays-out-of-production:
          files: ["${base-path}/caddymodule/**", "${base-path}/consentgate.go", "!$test"]
          list-mode: lax
          allow:
            - &plain github.com/consentgate/consentgate/internal/plain
            - &wire github.com/consentgate/consentgate/internal/wire
            - &node github.com/consentgate/consentgate/internal/node
            - &caller github.com/consentgate/consentgate/internal/caller
            - &pipeline github.com/consentgate/consentgate/internal/pipeline
            - &bank github.com/consentgate/consentgate/internal/bank
            - &format github.com/consentgate/consentgate/internal/format
            - &desk github.com/consentgate/consentgate/internal/desk
            - &web github.com/consentgate/consentgate/internal/web
            - &cli github.com/consentgate/consentgate/internal/cli
          deny: &internal
            - pkg: github.com/consentgate/consentgate/internal
              desc: imports point one way between the roles in docs/architecture.md, and only cmd links the lab
        wire:
          files: ["${base-path}/internal/wire/**", "!$test"]
          list-mode: lax
          allow: [*plain, *wire]
          deny: *internal
        node:
          files: ["${base-path}/internal/node/**", "!$test"]
          list-mode: lax
          allow: [*plain, *wire, *node]
          deny: *internal
        caller:
          files: ["${base-path}/internal/caller/**", "!$test"]
          list-mode: lax
          allow: [*plain, *wire, *node, *caller]
          deny: *internal
        pipeline:
          files: ["${base-path}/internal/pipeline/**", "!$test"]
          list-mode: lax
          allow: [*plain, *wire, *node, *caller, *pipeline]
          deny: *internal
        bank:
          files: ["${base-path}/internal/bank/**", "!$test"]
          list-mode: lax
          allow: [*plain, *wire, *node, *caller, *pipeline, *bank]
          deny: *internal
        format:
          files: ["${base-path}/internal/format/**", "!$test"]
          list-mode: lax
          allow: [*plain, *wire, *node, *caller, *pipeline, *bank, *format]
          deny: *internal
        desk:
          files: ["${base-path}/internal/desk/**", "!$test"]
          list-mode: lax
          allow: [*plain, *wire, *node, *caller, *pipeline, *bank, *format, *desk]
          deny: *internal
        web:
          files: ["${base-path}/internal/web/**", "!$test"]
          list-mode: lax
          allow: [*plain, *wire, *node, *caller, *pipeline, *bank, *format, *desk, *web]
          deny: *internal
        cli:
          files: ["${base-path}/internal/cli/**", "!$test"]
          list-mode: lax
          allow: [*plain, *wire, *node, *caller, *pipeline, *bank, *format, *desk, *web, *cli]
          deny: *internal
  exclusions:
    presets: [std-error-handling]
    rules:
      # Tests hold made-up secrets, seeded random numbers and start their own processes.
      - path: _test\.go
        linters: [gosec]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/consentgate/consentgate]
