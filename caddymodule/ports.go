package caddymodule

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"syscall"

	"github.com/caddyserver/caddy/v2"
)

// Provision refuses to start on an address that another server has. Caddy would share a port with it, so that each
// got some of the calls and the revocations, and would take a socket away from it.
//
// This is the one hook that Caddy calls before it listens, and not for `validate`.
func (adminAPI) Provision(ctx caddy.Context) error {
	config, reloading := configOf(ctx), caddy.ActiveContext().Context != nil
	if reloading || config == nil || config.AppsRaw[appName] == nil {
		return nil
	}
	var httpApp struct {
		Servers map[string]struct{ Listen []string }
	}
	_ = json.Unmarshal(config.AppsRaw["http"], &httpApp) // Caddy reports its mistakes
	addresses := []string{cmp.Or(config.Admin.Listen, caddy.DefaultAdminListen)}
	for _, server := range httpApp.Servers {
		addresses = append(addresses, server.Listen...)
	}
	for _, address := range addresses {
		if isTaken(caddy.NewReplacer().ReplaceAll(address, "")) {
			return fmt.Errorf("another server already listens on %s: stop it, or choose another address", address)
		}
	}
	return nil
}

func isTaken(address string) bool {
	if socket := socketPath(address); socket != "" {
		conn, err := net.Dial("unix", socket)
		if err == nil {
			_ = conn.Close() // nothing was sent
		}
		return err == nil
	}
	parsed, err := caddy.ParseNetworkAddress(address)
	if err != nil || parsed.IsUnixNetwork() {
		return false
	}
	listener, err := net.Listen(parsed.Network, parsed.JoinHostPort(0))
	if err == nil {
		_ = listener.Close() // nothing was accepted
	}
	return errors.Is(err, syscall.EADDRINUSE)
}
