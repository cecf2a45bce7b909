// Command consentgate is Caddy with the Consentgate module built in, and a demo.
package main

import (
	"github.com/caddyserver/caddy/v2"
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	_ "github.com/caddyserver/caddy/v2/modules/standard"

	_ "github.com/consentgate/consentgate"
)

func main() {
	caddy.CustomBinaryName = "consentgate"
	caddycmd.Main()
}
