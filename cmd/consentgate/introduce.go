package main

import (
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"
)

const (
	program = "consentgate"

	description = `Consentgate %s, built on Caddy %s.

A gateway in front of open-banking account information services. It keeps the
consents, lets a call through only if one covers it, trims the answer to it, and
keeps an audit trail that can be proven.`

	examples = `  consentgate demo                                    # see it guard a sandbox bank
  consentgate init gateway --upstream 127.0.0.1:9000  # guard a service of your own`

	notFetched = `%s does not apply to Consentgate: it would replace this program with one
from Caddy's build server, which lacks the gateway. To upgrade, install a newer
release. To change the plugins, list them in xcaddy.json and run scripts/build.sh.
docs/operating.md has the steps`
)

// Caddy's commands, by how the help treats them. Any other is Consentgate's.
var (
	serverCommands = map[string]string{
		"run":      "Runs the gateway in the foreground",
		"start":    "Starts the gateway in the background",
		"stop":     "Stops the gateway in good order",
		"reload":   "Loads a changed config into the running gateway",
		"validate": "Checks a config and its policy, and starts nothing",
		"version":  "Prints the versions of Consentgate and Caddy",
	}
	otherCommands = []string{
		"adapt", "build-info", "environ", "file-server", "fmt", "hash-password", "list-modules", "respond", "reverse-proxy", "storage", "trust", "untrust",
	}
	fetchingCommands = []string{"upgrade", "add-package", "remove-package"}
)

// builtVersion is what the Go tool made of the checkout: its tag, or its commit and time.
func builtVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return "devel"
}

// frontPage mirrors Caddy's root command, which cannot be reached to change its help or take a command away.
func frontPage() *cobra.Command {
	caddyVersion, versions := caddy.Version()
	root := &cobra.Command{
		Use: program, Example: examples, Version: versions, SilenceUsage: true,
		Long: fmt.Sprintf(description, strings.TrimPrefix(caddy.CustomVersion, program+"-"), caddyVersion),
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.AddGroup(
		&cobra.Group{ID: "own", Title: "Consents, policy and the trail:"},
		&cobra.Group{ID: "server", Title: "The server:"},
		&cobra.Group{ID: "caddy", Title: "From Caddy (https://caddyserver.com/docs/command-line):"},
	)
	root.SetHelpCommandGroupID("caddy")
	root.SetCompletionCommandGroupID("caddy")
	for name, registered := range caddycmd.Commands() {
		command := &cobra.Command{Use: name, Short: registered.Short, GroupID: "own", DisableFlagParsing: true}
		command.RunE = func(*cobra.Command, []string) error { return errors.New(command.Long) }
		switch {
		case serverCommands[name] != "":
			command.GroupID, command.Short = "server", serverCommands[name]
		case slices.Contains(otherCommands, name):
			command.GroupID = "caddy"
		case slices.Contains(fetchingCommands, name):
			command.Hidden, command.Long = true, fmt.Sprintf(notFetched, name)
		}
		root.AddCommand(command)
	}
	return root
}

// answers reports whether a command line is for the front page rather than for Caddy.
func answers(front *cobra.Command, args []string) bool {
	if len(args) > 0 && args[0] == "help" {
		args = args[1:]
	}
	found, _, err := front.Find(args)
	return err == nil && (found == front || found.Hidden)
}
