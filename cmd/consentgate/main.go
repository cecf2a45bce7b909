// Command consentgate is Caddy with the Consentgate module built in, and a demo.
package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"

	"github.com/caddyserver/caddy/v2"
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	_ "github.com/caddyserver/caddy/v2/modules/standard"

	"github.com/consentgate/consentgate/caddymodule"
)

func main() {
	caddy.CustomBinaryName = program
	// A release's build sets the version.
	caddy.CustomVersion = cmp.Or(caddy.CustomVersion, program+"-"+builtVersion())
	front := frontPage()
	caddy.CustomLongDescription = front.Long
	if !answers(front, os.Args[1:]) {
		os.Args = append(os.Args, saferFlags(os.Args[1:])...)
		caddycmd.Main()
	} else if front.Execute() != nil {
		os.Exit(1)
	}
}

// saferFlags are added to those of Caddy's commands whose defaults do not suit a gateway.
func saferFlags(args []string) []string {
	switch {
	case len(args) > 0 && args[0] == "reload":
		// Caddy skips an unchanged Caddyfile, and a leaked secret whose file was replaced would go on working.
		return []string{"--force"}
	case slices.Equal(args, []string{"stop"}):
		// Caddy would go to the default port, where another server may listen.
		address, err := caddymodule.FindAdmin("", "", "")
		if err != nil {
			fmt.Fprintln(os.Stderr, "Error:", err)
			os.Exit(1)
		}
		return []string{"--address", address}
	}
	return nil
}
