package auditcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/postgres"
	"github.com/consentgate/consentgate/consent/sqlite"
	"github.com/consentgate/consentgate/internal/cli"
	"github.com/consentgate/consentgate/internal/cli/trailflags"
	"github.com/consentgate/consentgate/internal/desk/auditview"
	"github.com/consentgate/consentgate/internal/desk/reconcile"
)

const (
	shownExamples = 10
	noStore       = "none"
)

type reconciliation struct {
	source         trailflags.Source
	period         trailflags.Period
	format         *cli.Format
	keys, opens    []string
	store, keyFile string
	allowUnjudged  bool
}

func reconcileCommand() *cobra.Command {
	var r reconciliation
	cmd := &cobra.Command{
		Use:   "reconcile",
		Short: "Checks that every release was covered by a consent",
		Long: `Verifies the trail, rebuilds each consent from the records of its changes, and
checks every allowed read against it, without the policy. Given the consent
store, it also compares that with the trail.

Exits with 0 if every read was covered, and with 1 if anything is wrong or
cannot be judged. --since and --until choose the reads.`,
		Example: `  audit reconcile --data-dir data --public-key trail.pub
  audit reconcile --postgres URL --store URL --pseudonym-key-file pseudonym.key`,
		RunE: withTrail(&r.source, r.run),
	}
	r.source.Register(cmd)
	r.period.Register(cmd)
	registerKeyFile(cmd, &r.keyFile)
	r.format = cli.FormatFlag(cmd, "text", "json")
	flags := cmd.Flags()
	flags.StringArrayVar(&r.keys, "public-key", nil, "a public key to trust, or a file of them (default: the trail's own)")
	flags.StringVar(&r.store, "store", "", "the consent store: a file, a postgres:// URL, or none (default: consents.db in the data folder)")
	flags.StringArrayVar(&r.opens, "opens", nil, "RESOURCE=PERMISSION,...: any of these opens a resource of your own; may be repeated")
	flags.BoolVar(&r.allowUnjudged, "allow-unjudged", false, "exit with 0 even if something cannot be judged")
	return cmd
}

func (r *reconciliation) run(cmd *cobra.Command, trail *audit.Trail) error {
	now, err := r.period.Now()
	if err != nil {
		return err
	}
	options, err := r.options(cmd, trail)
	if err != nil {
		return err
	}
	defer debug.SetGCPercent(debug.SetGCPercent(reconcile.GCPercent))
	progress := trailflags.NewProgress(cmd, "Reconciled")
	options.Progress = progress.Update
	result, err := reconcile.Run(cmd.Context(), trail, options)
	if progress.End(err); err != nil {
		return err
	}
	if r.format.Chosen == "json" {
		err = cli.WriteJSON(cmd.OutOrStdout(), result)
	} else {
		err = printReconciled(cmd.OutOrStdout(), result, now.Location())
	}
	sayWhatWasTrusted(cmd.ErrOrStderr(), &options, result)
	return cmp.Or(err, sayHowCurrent(cmd, trail, now.Location()), r.verdict(result))
}

func (r *reconciliation) options(cmd *cobra.Command, trail *audit.Trail) (o reconcile.Options, err error) {
	if o.Since, o.Until, err = r.period.Times(); err != nil {
		return o, err
	}
	if o.Keys, err = readKeys("--public-key", r.keys); err != nil {
		return o, err
	}
	o.Opens = map[string][]string{}
	for _, entry := range r.opens {
		resource, list, _ := strings.Cut(entry, "=")
		resource, permissions := strings.TrimSpace(resource), strings.Fields(strings.ReplaceAll(list, ",", " "))
		if resource == "" || len(permissions) == 0 {
			return o, fmt.Errorf("--opens %.60q: write it like cards=ReadCardsBasic,ReadCardsDetail", entry)
		}
		o.Opens[resource] = append(o.Opens[resource], permissions...)
	}
	store, each := cmp.Or(r.store, r.inDataDir("consents.db"), noStore), sqlite.Each
	if store == noStore {
		return o, nil
	}
	if strings.HasPrefix(store, "postgres://") || strings.HasPrefix(store, "postgresql://") {
		each = postgres.Each
	} else if _, err := os.Stat(store); err != nil {
		return o, errors.New("--store is not a file, a postgres:// URL or none") // it may hold a password
	}
	o.Store = func(ctx context.Context, visit func(*consent.Consent) error) error { return each(ctx, store, visit) }
	if r.keyFile != "" || r.inDataDir("keys", "pseudonym.key") != "" {
		o.Pseudonyms, err = loadPseudonyms(cmd, trail, r.source.DataDir, r.keyFile)
	}
	return o, err
}

// inDataDir returns "" if there is no such file.
func (r *reconciliation) inDataDir(names ...string) string {
	path := filepath.Join(r.source.DataDir, filepath.Join(names...))
	if _, err := os.Stat(path); err != nil || r.source.DataDir == "" {
		return ""
	}
	return path
}

func (r *reconciliation) verdict(result *reconcile.Result) error {
	switch {
	case len(result.Faults) > 0:
		return errors.New("the trail does NOT reconcile")
	case len(result.Doubts) > 0 && !r.allowUnjudged:
		return errors.New("nothing wrong was found, but not everything can be judged; --allow-unjudged accepts that")
	}
	return nil
}

func printReconciled(w io.Writer, result *reconcile.Result, zone *time.Location) error {
	s := sections{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)}
	fmt.Fprintf(s.out, "%s, against %s rebuilt from %s\n",
		auditview.Count(result.Reads, "allowed read"), auditview.Count(result.Consents, "consent"), auditview.Count(result.Versions, "change"))
	s.count("covered", result.Covered)
	s.count("not covered", result.Uncovered)
	s.count("cannot be judged", result.Unjudged)
	if result.Compared > 0 {
		s.count("stored consents compared", result.Compared)
	}
	show := func(label string, findings []*reconcile.Finding) {
		for _, f := range findings {
			s.heading(fmt.Sprintf("%s (%s): %s", label, humanize.Comma(f.Count), f.Meaning))
			for _, e := range f.Examples[:min(len(f.Examples), shownExamples)] {
				version, read := "", ""
				if e.Version != 0 || e.Record != "" {
					version = fmt.Sprintf("version %d", e.Version)
				}
				if e.Record != "" {
					read = fmt.Sprintf("\t%s\trecord %s", auditview.Printable(e.Resource), e.Record)
				}
				fmt.Fprintf(s.out, "  %s\tconsent %s\t%s%s\n", timeOrDash(e.Time, zone), auditview.Printable(e.Consent), version, read)
			}
			if f.Count > shownExamples {
				fmt.Fprintf(s.out, "  and %s more\n", humanize.Comma(f.Count-shownExamples))
			}
		}
	}
	show("WRONG", result.Faults)
	show("Cannot judge", result.Doubts)
	if len(result.Faults)+len(result.Doubts) == 0 {
		s.heading("Every release was covered by a consent.")
	}
	return s.out.Flush()
}

func sayWhatWasTrusted(w io.Writer, o *reconcile.Options, result *reconcile.Result) {
	if len(o.Keys) == 0 {
		fmt.Fprintln(w, "The public key came from the trail itself. To rule out forgery, give --public-key.")
	}
	if result.Unsigned > 0 {
		fmt.Fprintf(w, "No checkpoint covers %s yet.\n", auditview.Count(result.Unsigned, "record"))
	}
	if o.Store == nil {
		fmt.Fprintln(w, "No consent store was compared with the trail: name one with --store.")
	} else if o.Pseudonyms == nil {
		fmt.Fprintln(w, "The store's customers and accounts were not compared: that needs --pseudonym-key-file.")
	}
}
