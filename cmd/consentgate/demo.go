package main

import (
	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"

	"github.com/consentgate/consentgate/caddymodule"
	"github.com/consentgate/consentgate/internal/lab/demo"
)

func init() { caddymodule.RegisterCommand(demo.Command(runCaddy)) }

func runCaddy(caddyfile []byte) (stop func() error, err error) {
	config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt(caddyfile, nil)
	if err != nil {
		return nil, err
	}
	return caddy.Stop, caddy.Load(config, true)
}
