package caddymodule

import (
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/cli"
	"github.com/consentgate/consentgate/internal/cli/auditcmd"
	"github.com/consentgate/consentgate/internal/cli/callcmd"
	"github.com/consentgate/consentgate/internal/cli/consentcmd"
	"github.com/consentgate/consentgate/internal/cli/datacmd"
	"github.com/consentgate/consentgate/internal/cli/initcmd"
	"github.com/consentgate/consentgate/internal/cli/policycmd"
)

func init() {
	for _, command := range append([]*cobra.Command{
		consentcmd.Command(caddycmd.AdminAPIRequest, findAdmin),
		policycmd.Command(),
		auditcmd.Command(),
		initcmd.Command(),
		callcmd.Command(),
	}, datacmd.Commands()...) {
		caddycmd.RegisterCommand(caddycmd.Command{
			Name: command.Name(), Short: command.Short,
			CobraFunc: func(mount *cobra.Command) { cli.Mount(mount, command) },
		})
	}
}

func findAdmin(address, configFile, adapter string) (string, error) {
	return caddycmd.DetermineAdminAPIAddress(address, nil, configFile, adapter)
}
