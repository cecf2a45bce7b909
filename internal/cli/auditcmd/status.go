package auditcmd

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli"
	"github.com/consentgate/consentgate/internal/cli/trailflags"
	"github.com/consentgate/consentgate/internal/desk/auditview"
)

const shownTime = "2006-01-02 15:04:05 MST"

// nodesCommand is a command that shows what the nodes say about themselves.
func nodesCommand(use, short string, show func(*cobra.Command, []audit.Node) error) *cobra.Command {
	var source trailflags.Source
	cmd := &cobra.Command{Use: use, Short: short, RunE: withTrail(&source, func(cmd *cobra.Command, trail *audit.Trail) error {
		nodes, err := trail.Nodes(cmd.Context())
		if err != nil {
			return err
		}
		if len(nodes) == 0 {
			return errors.New("no node has shipped its trail to this database")
		}
		return show(cmd, nodes)
	})}
	source.Register(cmd)
	return cmd
}

func statusCommand() *cobra.Command {
	var chosen *cli.Format
	cmd := nodesCommand("status", "Says how far each node's part of the trail goes, without verifying it", func(cmd *cobra.Command, nodes []audit.Node) error {
		if chosen.Chosen == "json" {
			return cli.WriteJSON(cmd.OutOrStdout(), nodes)
		}
		out := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		fmt.Fprintln(out, "NODE\tRECORDS\tSIGNED\tPRUNED\tNEWEST RECORD\tSHIPPED\tORIGIN")
		for _, n := range nodes {
			fmt.Fprintf(out, "%s\t%s\t%s\t%s\t%s\t%s\t%s\n", auditview.Printable(n.Name), humanize.Comma(n.Records), humanize.Comma(n.Signed),
				humanize.Comma(n.Pruned), timeOrDash(n.Newest, time.Local), timeOrDash(n.Shipped, time.Local), auditview.Printable(n.Origin))
		}
		return out.Flush()
	})
	chosen = cli.FormatFlag(cmd, "table", "json")
	return cmd
}

func timeOrDash(t time.Time, zone *time.Location) string {
	if t.IsZero() {
		return "-"
	}
	return t.In(zone).Format(shownTime)
}

func checkpointCommand() *cobra.Command {
	return nodesCommand("checkpoint", "Prints each node's newest signed checkpoint, to keep for a later verify", func(cmd *cobra.Command, nodes []audit.Node) error {
		for _, n := range nodes {
			for line := range strings.Lines(n.Checkpoint) {
				fmt.Fprintln(cmd.OutOrStdout(), auditview.Printable(strings.TrimSuffix(line, "\n")))
			}
		}
		return nil
	})
}

func publicKeyCommand() *cobra.Command {
	return nodesCommand("public-key", "Prints the public keys that the trail says it was signed with", func(cmd *cobra.Command, nodes []audit.Node) error {
		var keys []string
		for _, n := range nodes {
			for _, key := range n.PublicKeys {
				if !slices.Contains(keys, key) {
					keys = append(keys, key)
					fmt.Fprintln(cmd.OutOrStdout(), auditview.Printable(key))
				}
			}
		}
		return nil
	})
}

// sayHowCurrent tells the reader of a database what it may lack. A folder is the original, and lacks nothing.
func sayHowCurrent(cmd *cobra.Command, trail *audit.Trail, zone *time.Location) error {
	if cmd.Flag("data-dir").Value.String() != "" && cmd.Flag("postgres").Value.String() == "" {
		return nil
	}
	nodes, err := trail.Nodes(cmd.Context())
	if err == nil && len(nodes) == 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "No node has shipped its trail to this database.")
	}
	for _, n := range nodes {
		state := "still catching up, at " + timeOrDash(n.Newest, zone)
		if !n.Shipped.IsZero() {
			state = fmt.Sprintf("current as of %s (%s)", timeOrDash(n.Shipped, zone), humanize.Time(n.Shipped))
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Node %s: %s, %s.\n", auditview.Printable(n.Name), auditview.Count(n.Records-n.Pruned, "record"), state)
	}
	return err
}
