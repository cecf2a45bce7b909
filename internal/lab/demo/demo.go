// Package demo runs the gateway in front of the sandbox bank and shows what it does.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
)

// tourTimeout is generous, for a busy machine. The tour takes a few seconds.
const tourTimeout = 3 * time.Minute

// Runner starts Caddy with a Caddyfile.
type Runner func(caddyfile []byte) (stop func() error, err error)

// Command returns the demo command.
func Command(run Runner) *cobra.Command {
	var exit bool
	var standard string
	command := &cobra.Command{
		Use:   "demo [--exit] [--standard NAME]",
		Short: "Shows the gateway at work in front of a made-up bank",
		Long: `Starts a made-up bank and the gateway on loopback, follows one consent from
creation to deletion, and stays up for you to try. Its files are kept in a
temporary folder, which is removed when it stops.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// A reader that leaves early, such as head, must not keep the folder from being removed.
			signal.Ignore(syscall.SIGPIPE)
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
			defer stop()
			return play(ctx, cmd.OutOrStdout(), run, exit, standard)
		},
	}
	command.Flags().BoolVar(&exit, "exit", false, "Stop after the tour, with a non-zero status if a step went wrong")
	command.Flags().StringVar(&standard, "standard", "", "Give the tour of saudi-2022 or berlin-group, and stop")
	return command
}

func play(ctx context.Context, out io.Writer, run Runner, exit bool, standard string) (err error) {
	if standard != "" && standardTours[standard] == nil {
		return fmt.Errorf("--standard is saudi-2022 or berlin-group, not %q", standard)
	}
	s := &stage{Standard: standard}
	defer func() { err = errors.Join(err, s.close()) }()
	if err := s.open(run); err != nil {
		return fmt.Errorf("starting the demo: %w", err)
	}
	bounded, cancel := context.WithTimeout(ctx, tourTimeout)
	defer cancel()
	if standard != "" {
		return giveStandardTour(bounded, out, s)
	}
	if err := giveTour(bounded, out, s); err != nil {
		return err
	}
	others, err := gather(bounded, s)
	if err != nil {
		return fmt.Errorf("making the other clients' calls: %w", err)
	}
	if exit {
		return nil
	}
	if err := invite(bounded, out, s); err != nil {
		return err
	}
	return stay(ctx, s, others)
}

// stay keeps the pasted commands' session alive, and for a while lets the other clients go on calling.
func stay(ctx context.Context, s *stage, others *crowd) error {
	logins, calls := time.NewTicker(10*time.Minute), time.NewTimer(others.pause())
	defer logins.Stop()
	defer calls.Stop()
	quiet := time.Now().Add(15 * time.Minute)
	for {
		var err error
		select {
		case <-ctx.Done():
		case <-logins.C:
			err = s.renewCurlSession(ctx)
		case <-calls.C:
			if err = others.call(ctx); time.Now().Before(quiet) {
				calls.Reset(others.pause())
			}
		}
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
	}
}
