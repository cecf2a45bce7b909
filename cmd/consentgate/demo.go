package main

import (
	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/cli"
	"github.com/consentgate/consentgate/internal/lab/demo"
)

func init() {
	command := demo.Command(runCaddy)
	caddycmd.RegisterCommand(caddycmd.Command{
		Name: command.Name(), Short: command.Short,
		CobraFunc: func(slot *cobra.Command) { cli.Mount(slot, command) },
	})
}

func runCaddy(caddyfile []byte) (stop func() error, err error) {
	config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt(caddyfile, nil)
	if err != nil {
		return nil, err
	}
	return caddy.Stop, caddy.Load(config, true)
}
