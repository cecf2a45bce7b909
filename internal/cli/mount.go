// Package cli holds the commands, one package for each group. None imports Caddy.
package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/plain/nearest"
)

// Mount makes slot, which Caddy has made for a subcommand, into command.
func Mount(slot, command *cobra.Command) {
	slot.Use, slot.Long, slot.Example, slot.Args = command.Use, command.Long, command.Example, command.Args
	slot.PersistentPreRunE, slot.PreRunE, slot.RunE = command.PersistentPreRunE, command.PreRunE, command.RunE
	slot.Flags().AddFlagSet(command.Flags())
	slot.PersistentFlags().AddFlagSet(command.PersistentFlags())
	slot.AddCommand(command.Commands()...)
	if slot.RunE == nil {
		slot.Args, slot.RunE = cobra.NoArgs, RunGroup
	}
}

// RunGroup runs a command that only has subcommands. Left alone, cobra answers a misspelt one with help and status 0.
func RunGroup(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return cmd.Help()
	}
	var names []string
	for _, sub := range cmd.Commands() {
		names = append(names, sub.Name())
	}
	return fmt.Errorf("%s has no command %.40q%s", cmd.Name(), args[0], nearest.Hint(args[0], names))
}
