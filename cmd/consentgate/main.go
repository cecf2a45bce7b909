// Command consentgate is Caddy with the Consentgate module built in, and a demo.
package main

import (
	"cmp"
	"fmt"
	"os"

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
	// Caddy's stop would go to the default port, where another server may listen.
	if len(os.Args) == 2 && os.Args[1] == "stop" {
		address, err := caddymodule.FindAdmin("", "", "")
		if err != nil {
			fmt.Fprintln(os.Stderr, "Error:", err)
			os.Exit(1)
		}
		os.Args = append(os.Args, "--address", address)
	}
	if !answers(front, os.Args[1:]) {
		caddycmd.Main()
	} else if front.Execute() != nil {
		os.Exit(1)
	}
}
