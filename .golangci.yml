version: "2"
run:
  timeout: 20m
  allow-serial-runners: true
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
    misspell:
      ignore-rules: [authorise, authorised, authorisation]
    nolintlint:
      require-explanation: true
      require-specific: true
    gosec:
      # G104 repeats errcheck. G304 and G703 flag every file that an operator names.
      excludes: [G104, G304, G703]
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
        sandbox-stays-out-of-production:
          files: ["!${base-path}/cmd/**", "!${base-path}/internal/lab/sandbox/**", "!${base-path}/internal/lab/demo/**", "!${base-path}/internal/lab/bench/**", "!${base-path}/internal/lab/testkit/**", "!$test"]
          deny:
            - pkg: github.com/consentgate/consentgate/internal/lab/sandbox
              desc: the sandbox bank is never linked into an xcaddy build
            - pkg: github.com/consentgate/consentgate/internal/lab/demo
              desc: the demo is never linked into an xcaddy build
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
