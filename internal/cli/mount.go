// Package cli holds the commands, one package for each group. None imports Caddy.
package cli

import "github.com/spf13/cobra"

// Mount makes slot, which Caddy has made for a subcommand, into command.
func Mount(slot, command *cobra.Command) {
	slot.Use, slot.Long, slot.Example, slot.Args = command.Use, command.Long, command.Example, command.Args
	slot.PersistentPreRunE, slot.PreRunE, slot.RunE = command.PersistentPreRunE, command.PreRunE, command.RunE
	slot.Flags().AddFlagSet(command.Flags())
	slot.PersistentFlags().AddFlagSet(command.PersistentFlags())
	slot.AddCommand(command.Commands()...)
	if slot.RunE == nil {
		// Left alone, cobra answers a misspelt subcommand with help and exit status 0.
		slot.Args, slot.RunE = cobra.NoArgs, func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	}
}
