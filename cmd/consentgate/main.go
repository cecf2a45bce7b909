// Command consentgate is Caddy with the Consentgate module built in, and a demo.
package main

import (
	"cmp"
	"os"

	"github.com/caddyserver/caddy/v2"
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	_ "github.com/caddyserver/caddy/v2/modules/standard"

	_ "github.com/consentgate/consentgate"
)

func main() {
	caddy.CustomBinaryName = program
	// A release's build sets the version.
	caddy.CustomVersion = cmp.Or(caddy.CustomVersion, program+"-"+builtVersion())
	front := frontPage()
	caddy.CustomLongDescription = front.Long
	if !answers(front, os.Args[1:]) {
		caddycmd.Main()
	} else if front.Execute() != nil {
		os.Exit(1)
	}
}
