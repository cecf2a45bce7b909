package auditcmd

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli"
	"github.com/consentgate/consentgate/internal/cli/trailflags"
	"github.com/consentgate/consentgate/internal/desk/auditview"
	"github.com/consentgate/consentgate/internal/desk/statistics"
)

func statisticsCommand() *cobra.Command {
	var flags searchFlags
	var chosen *cli.Format
	cmd := &cobra.Command{
		Use:     "statistics",
		Short:   "Gives daily availability, response time and error rate, by API and endpoint",
		Long:    "Gives daily availability, response time and error rate, by API and endpoint.\n\n" + strings.Join(statistics.Limits, "\n\n"),
		Example: "  audit statistics --data-dir data --since 2026-10 --until 2026-12 --time-zone Europe/London --format csv",
		RunE: withTrail(&flags.source, func(cmd *cobra.Command, trail *audit.Trail) error {
			filter, zone, err := flags.filter(cmd, trail)
			if err != nil {
				return err
			}
			progress := trailflags.NewProgress(cmd, "Counted")
			filter.Progress = progress.Update
			figures, err := statistics.Daily(cmd.Context(), trail, filter, time.Now().In(zone))
			if progress.End(err); err != nil {
				return err
			}
			return cmp.Or(printStatistics(cmd, figures, chosen.Chosen), sayHowCurrent(cmd, trail, zone))
		}),
	}
	flags.source.Register(cmd)
	flags.period.Register(cmd)
	cmd.Flags().StringVar(&flags.search.Bank, "bank", "", "only this bank's calls; those refused before their bank was known are then left out")
	chosen = cli.FormatFlag(cmd, "table", "csv", "json")
	return cmd
}

func printStatistics(cmd *cobra.Command, figures *statistics.Figures, format string) error {
	out := cmd.OutOrStdout()
	switch format {
	case "json":
		return cli.WriteJSON(out, figures)
	case "csv":
		text := "date,time_zone,api,endpoint,requests,served,refused,failed,errors,error_rate_percent,mean_response_ms,downtime_seconds,uptime_percent\r\n"
		_, err := io.WriteString(out, text)
		for _, row := range figures.Rows {
			cells := append([]string{row.Date, figures.TimeZone, row.API, row.Endpoint}, numbersOf(row, "")...)
			err = cmp.Or(err, auditview.WriteCSVRow(out, cells))
		}
		sayLimits(cmd.ErrOrStderr(), figures)
		return err
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "DATE\tAPI\tREQUESTS\tSERVED\tREFUSED\tFAILED\t5XX\tERROR %\tMEAN MS\tDOWN S\tUPTIME %\tENDPOINT")
	for _, row := range figures.Rows {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", row.Date, auditview.Printable(cmp.Or(row.API, "-")), strings.Join(numbersOf(row, "unknown"), "\t"), auditview.Printable(row.Endpoint))
	}
	fmt.Fprintln(table)
	sayLimits(table, figures)
	return table.Flush()
}

func numbersOf(row *statistics.Row, unknown string) (cells []string) {
	for _, count := range []int64{row.Requests, row.Served, row.Refused, row.Failed, row.Errors} {
		cells = append(cells, strconv.FormatInt(count, 10))
	}
	for _, figure := range []*float64{row.ErrorPercent, row.MeanMS, row.DowntimeSeconds, row.UptimePercent} {
		if figure == nil {
			cells = append(cells, unknown)
		} else {
			cells = append(cells, strconv.FormatFloat(*figure, 'f', -1, 64))
		}
	}
	return cells
}

func sayLimits(w io.Writer, figures *statistics.Figures) {
	fmt.Fprintf(w, "Days are those of the time zone %s.\n%s\n", figures.TimeZone, strings.Join(figures.Limits, "\n"))
	if figures.Shed > 0 {
		fmt.Fprintf(w, "Left out: %s that got a 503 under overload, shed without a record each.\n", auditview.Count(figures.Shed, "read"))
	}
	if figures.Throttled > 0 {
		fmt.Fprintf(w, "Left out: %s without valid credentials, throttled without a record each.\n", auditview.Count(figures.Throttled, "request"))
	}
}
