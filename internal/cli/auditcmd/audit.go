// Package auditcmd is the `audit` command: the auditor's tools.
package auditcmd

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli"
	"github.com/consentgate/consentgate/internal/cli/trailflags"
	"github.com/consentgate/consentgate/internal/desk/auditview"
)

// Command returns `audit` and its subcommands.
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "audit",
		Short: "Searches, sums up, exports and verifies the audit trail",
		Long: `Reads the audit trail: from a node's data folder, live or copied, or for all
nodes from PostgreSQL. None of these commands changes the trail.`,
		Args:         cobra.ArbitraryArgs,
		RunE:         cli.RunGroup,
		SilenceUsage: true,
	}
	for _, sub := range []*cobra.Command{
		reportCommand(), reconcileCommand(), statisticsCommand(),
		queryCommand(), verifyCommand(), matchCommand(), exportCommand(), statusCommand(),
		checkpointCommand(), publicKeyCommand(), pseudonymCommand(), keygenCommand(),
	} {
		if sub.SilenceUsage = true; sub.Args == nil {
			sub.Args = cobra.NoArgs
		}
		cmd.AddCommand(sub)
	}
	return cmd
}

// withTrail is a command's RunE that needs the trail.
func withTrail(source *trailflags.Source, run func(*cobra.Command, *audit.Trail) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		trail, err := source.Open(cmd)
		if err != nil {
			return err
		}
		defer trail.Close()
		return run(cmd, trail)
	}
}

// searchFlags are the filters of a command that searches.
type searchFlags struct {
	source  trailflags.Source
	period  trailflags.Period
	search  auditview.Search
	keyFile string
}

// register adds the flags of the trail's place, and of the named filters.
func (s *searchFlags) register(cmd *cobra.Command, filters ...string) {
	s.source.Register(cmd)
	for _, field := range s.search.Fields() {
		if slices.Contains(filters, field.Name) {
			cmd.Flags().StringVar(field.Value, field.Name, "", field.Help)
		}
	}
	if slices.Contains(filters, "customer") {
		registerKeyFile(cmd, &s.keyFile)
	}
}

func registerKeyFile(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVar(path, "pseudonym-key-file", "", "file with the pseudonym key (default: keys/pseudonym.key in the data folder)")
}

func (s *searchFlags) filter(cmd *cobra.Command, trail *audit.Trail) (audit.Filter, *time.Location, error) {
	// An unset shell variable must not quietly widen a search to everyone.
	for _, name := range []string{"id", "consent", "client", "bank", "customer", "account", "trace-id"} {
		if flag := cmd.Flags().Lookup(name); flag != nil && flag.Changed && strings.TrimSpace(flag.Value.String()) == "" {
			return audit.Filter{}, nil, fmt.Errorf("--%s is empty", name)
		}
	}
	now, err := s.period.Now()
	if err != nil {
		return audit.Filter{}, nil, err
	}
	s.search.Since, s.search.Until = s.period.Since, s.period.Until
	filter, err := s.search.Filter(now, func() (*audit.Pseudonyms, error) { return loadPseudonyms(cmd, trail, s.source.DataDir, s.keyFile) })
	return filter, now.Location(), err
}

var errNoKey = errors.New("customers and accounts are in the trail under pseudonyms: name the key with --pseudonym-key-file, " +
	"or ask its holder to run `audit pseudonym` and search by the result")

// loadPseudonyms checks the key against the trail, if there is one.
func loadPseudonyms(cmd *cobra.Command, trail *audit.Trail, dataDir, keyFile string) (*audit.Pseudonyms, error) {
	path := keyFile
	if path == "" && dataDir == "" {
		return nil, errNoKey
	} else if path == "" {
		path = filepath.Join(dataDir, "keys", "pseudonym.key")
	}
	key, err := audit.ReadPseudonymKey(path)
	if keyFile == "" && errors.Is(err, fs.ErrNotExist) {
		return nil, errNoKey
	}
	if err != nil {
		return nil, err
	}
	pseudonyms := audit.NewPseudonyms(key)
	if trail == nil {
		return pseudonyms, nil
	}
	others, err := trail.CheckPseudonyms(cmd.Context(), pseudonyms)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if others {
		fmt.Fprintln(cmd.ErrOrStderr(), "Part of the trail was written with another pseudonym key. Search that part with its own key.")
	}
	nodes, err := trail.Nodes(cmd.Context())
	if slices.ContainsFunc(nodes, func(n audit.Node) bool { return len(n.PseudonymKeys) == 0 && n.Records > 0 }) {
		fmt.Fprintln(cmd.ErrOrStderr(), "WARNING: the trail's list of pseudonym keys is empty, which a server never leaves it. With a wrong key, a search finds nothing.")
	}
	return pseudonyms, err
}
