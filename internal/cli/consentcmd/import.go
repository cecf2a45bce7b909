package consentcmd

import (
	"cmp"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/consentgate/consentgate/internal/bank/bankapi"
	"github.com/consentgate/consentgate/internal/cli/consentfile"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
)

const progressInterval = 2 * time.Second

// importer is one run of the command.
type importer struct {
	*server
	cmd     *cobra.Command
	options consentfile.Options
	zone    string
	dryRun  bool
	counts  map[lifecycle.Outcome]int
	// lastLine is how far the file has been stored.
	lastLine int
}

func importCommand(s *server) *cobra.Command {
	run := &importer{server: s, counts: map[lifecycle.Outcome]int{}}
	run.cmd = &cobra.Command{
		Use:   "import FILE",
		Short: "Brings in consents from CSV or JSON lines, and keeps their ids",
		Long: "Brings in consents from CSV or JSON lines, or from standard input if FILE is -. Good rows are stored and bad ones listed.\n" +
			"It is safe to run again: a consent that is already held is never revived or widened.",
		Example: "  consentgate consent import consents.csv --default bank=BANK --default api=v3.1 --dry-run",
		Args:    cobra.ExactArgs(1),
		RunE:    func(_ *cobra.Command, args []string) error { return run.file(args[0]) },
	}
	flags := run.cmd.Flags()
	flags.BoolVar(&run.dryRun, "dry-run", false, "list every bad row, and change nothing")
	flags.StringVar(&run.zone, "time-zone", "", "the zone of times that have none (default: the gateway's time_zone)")
	flags.StringVar(&run.options.Dates.Order, "date-order", "", "dmy, mdy or ymd, for dates such as 01/02/2030")
	flags.StringToStringVar(&run.options.Defaults, "default", nil, "COLUMN=VALUE, for a column that is missing or empty")
	flags.StringArrayVar(&run.options.Ignore, "ignore", nil, "a column to pass over")
	return run.cmd
}

func (im *importer) file(name string) error {
	if !slices.Contains([]string{"", "dmy", "mdy", "ymd"}, im.options.Dates.Order) {
		return fmt.Errorf("--date-order is dmy, mdy or ymd, not %q", im.options.Dates.Order)
	}
	in := im.cmd.InOrStdin()
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		in = file
	}
	greeting, err := post[bankapi.Arrivals](im.server, "/import", bankapi.Import{DryRun: true})
	if err != nil {
		return err
	}
	if zone := cmp.Or(im.zone, greeting.TimeZone); zone != "" {
		if im.options.Dates.Zone, err = time.LoadLocation(zone); err != nil {
			return fmt.Errorf("--time-zone: %q is not a zone such as Europe/London or UTC", zone)
		}
	}
	im.options.Note = func(column string) { im.cmd.PrintErrf("The column %.60q is not used.\n", column) }
	err = im.stream(in)
	if err == nil || im.lastLine > 0 {
		im.cmd.PrintErrln(im.summary() + map[bool]string{true: " Nothing was changed."}[im.dryRun])
	}
	switch bad := im.counts[lifecycle.Refused]; {
	case err != nil:
		return fmt.Errorf("%s: %w", plain(name), err)
	case bad > 0:
		return fmt.Errorf("rows refused: %d. Mend them and run the command again", bad)
	}
	return nil
}

// stream reads the next step of the file while the server stores the last.
func (im *importer) stream(in io.Reader) error {
	group, ctx := errgroup.WithContext(im.cmd.Context())
	steps := make(chan []consentfile.Row)
	group.Go(func() error {
		shown := time.Now()
		for step := range steps {
			if err := im.store(step); err != nil {
				return fmt.Errorf("stopped after line %d; run the command again to go on: %w", im.lastLine, err)
			}
			if time.Since(shown) >= progressInterval {
				shown = time.Now()
				im.cmd.PrintErrf("Line %d: %s\n", im.lastLine, im.summary())
			}
		}
		return nil
	})
	var step []consentfile.Row
	flush := func() error {
		select {
		case steps <- step:
			step = nil
		case <-ctx.Done():
		}
		return ctx.Err()
	}
	refuseRepeat := im.repeats()
	err := consentfile.Read(in, im.options, func(row consentfile.Row) error {
		if step = append(step, refuseRepeat(row)); len(step) < bankapi.ImportStep {
			return nil
		}
		return flush()
	})
	if len(step) > 0 {
		err = cmp.Or(err, flush())
	}
	close(steps)
	return cmp.Or(group.Wait(), err)
}

// repeats finds an id that a file has twice. Only a dry run needs it, since the server then has no earlier row to compare with.
func (im *importer) repeats() func(consentfile.Row) consentfile.Row {
	seed, lines := maphash.MakeSeed(), map[uint64]int{}
	return func(row consentfile.Row) consentfile.Row {
		if !im.dryRun || row.Err != nil {
			return row
		}
		key := maphash.String(seed, row.Consent.ID)
		if first, repeated := lines[key]; repeated {
			row.Err = fmt.Errorf("line %d has the same id", first)
		} else {
			lines[key] = row.Line
		}
		return row
	}
}

func (im *importer) store(step []consentfile.Row) error {
	request := bankapi.Import{DryRun: im.dryRun}
	for _, row := range step {
		if row.Err == nil {
			request.Consents = append(request.Consents, row.Consent)
		}
	}
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}
	if half := len(step) / 2; len(body) > bankapi.ImportStepBytes && half > 0 {
		if err := im.store(step[:half]); err != nil {
			return err
		}
		return im.store(step[half:])
	}
	answer, err := post[bankapi.Arrivals](im.server, "/import", json.RawMessage(body))
	if err != nil {
		return err
	}
	if len(answer.Arrivals) != len(request.Consents) {
		return fmt.Errorf("the server answered for %d of %d rows", len(answer.Arrivals), len(request.Consents))
	}
	for _, row := range step {
		var arrival lifecycle.Arrival
		if row.Err != nil {
			arrival = lifecycle.Arrival{Outcome: lifecycle.Refused, Why: row.Err.Error()}
		} else {
			arrival, answer.Arrivals = answer.Arrivals[0], answer.Arrivals[1:]
		}
		im.counts[arrival.Outcome]++
		im.lastLine = row.Line
		im.tell(row.Line, arrival)
	}
	return nil
}

func (im *importer) tell(line int, arrival lifecycle.Arrival) {
	switch {
	case arrival.Outcome == lifecycle.Imported || arrival.Outcome == lifecycle.Unchanged:
	case im.format == "json":
		_ = json.NewEncoder(im.cmd.OutOrStdout()).Encode(struct {
			Line int `json:"line"`
			lifecycle.Arrival
		}{line, arrival})
	default:
		fmt.Fprintf(im.cmd.OutOrStdout(), "line %d: %s: %s\n", line, arrival.Outcome, plain(cmp.Or(arrival.Why, "it was in force here")))
	}
}

func (im *importer) summary() string {
	return fmt.Sprintf("%d imported, %d ended, %d unchanged, %d kept as they are here, %d refused.", im.counts[lifecycle.Imported],
		im.counts[lifecycle.Ended], im.counts[lifecycle.Unchanged], im.counts[lifecycle.Kept], im.counts[lifecycle.Refused])
}
