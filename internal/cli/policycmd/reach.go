package policycmd

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/desk/auditview"
	"github.com/consentgate/consentgate/internal/desk/policytool"
)

const fieldsShown = 3

func printReaches(cmd *cobra.Command, reaches []policytool.Reach) error {
	if len(reaches) > 0 {
		say(cmd, "What each order takes from a sample answer, when its rule applies:")
	}
	for _, reach := range reaches {
		if reach.Text == "" {
			say(cmd, "  %s:%d: gave no order on a made-up call, so try it with `policy explain --answer`.",
				reach.File, reach.Line)
			continue
		}
		say(cmd, "  %s:%d: %s", reach.File, reach.Line, auditview.Shorten(reach.Text, 120))
		if moment := reach.Moment(); moment != "" {
			say(cmd, "    That is %s.", moment)
		}
		if values := reach.UncheckedValues(); values != nil {
			say(cmd, "    WARNING: the sample is made to match. Banks and standards may spell %s in another way, "+
				"so try real answers with `policy explain --answer`.", auditview.Printable(firstFew(values)))
		}
		table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		for _, cut := range reach.Cuts {
			fmt.Fprintf(table, "    %s\t%s\t%s\n", auditview.Printable(cut.Standard),
				auditview.Printable(cut.Resource), auditview.Printable(wordsFor(cut)))
		}
		if err := table.Flush(); err != nil {
			return err
		}
		warnOfRecords(cmd, reach)
	}
	return nil
}

// warnOfRecords tells of the two ways in which an order about records is apt to do other than was meant.
func warnOfRecords(cmd *cobra.Command, reach policytool.Reach) {
	var resources []string
	for _, cut := range reach.Cuts {
		if reach.Trim.Records != nil && cut.Records > 0 && !slices.Contains(resources, cut.Resource) {
			resources = append(resources, cut.Resource)
		}
	}
	if slices.Contains(resources, "accounts") {
		say(cmd, "    WARNING: an account that is left out of a list can still be read. "+
			"To stop that, refuse it by its label, or block it.")
	}
	if len(resources) > 1 {
		say(cmd, "    WARNING: this removes whole records of %s. To spare some, add a condition on "+
			"input.request.resource.", auditview.Printable(strings.Join(resources, ", ")))
	}
}

func wordsFor(cut policytool.Cut) string {
	if cut.Resource == "" {
		return "WARNING: the order matches nothing in this standard"
	}
	var parts []string
	if cut.Records > 0 {
		parts = append(parts, fmt.Sprintf("removes %d of %s", cut.Records, counted(cut.Of, "record")))
	}
	if len(cut.Removed) > 0 {
		parts = append(parts, "removes "+firstFew(cut.Removed))
	}
	if len(cut.Masked) > 0 {
		parts = append(parts, "masks "+firstFew(cut.Masked))
	}
	return strings.Join(parts, "; ")
}

func firstFew(names []string) string {
	if len(names) <= fieldsShown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:fieldsShown], ", "), len(names)-fieldsShown)
}
