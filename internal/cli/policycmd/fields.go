package policycmd

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/cli"
	"github.com/consentgate/consentgate/internal/desk/auditview"
	"github.com/consentgate/consentgate/internal/desk/policytool"
	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/policies"
	"github.com/consentgate/consentgate/policies/catalogue"
)

type fieldLister struct {
	dir, standard, resource string
	routes                  []string
	format                  *cli.Format
}

func fieldsCommand() *cobra.Command {
	var l fieldLister
	cmd := &cobra.Command{
		Use:   "fields",
		Short: "Lists each field that may leave, with its category and the permission that it needs",
		Example: "  consentgate policy fields --policy-dir policy --standard berlin-group --resource transactions\n" +
			"  consentgate policy fields --policy-dir policy --routes routes.yaml",
		Args: cobra.NoArgs,
		RunE: l.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&l.dir, "policy-dir", "", "also show the fields that this folder or bundle describes")
	flags.StringArrayVar(&l.routes, "routes", nil, "also show those of a routes file; may be repeated")
	flags.StringVar(&l.standard, "standard", "", "only this standard's")
	flags.StringVar(&l.resource, "resource", "", "only this resource's, such as transactions")
	l.format = cli.FormatFlag(cmd, "text", "json")
	return cmd
}

func (l *fieldLister) run(cmd *cobra.Command, _ []string) error {
	set, err := policies.Load("")
	if l.dir != "" {
		set, err = load(cmd, l.dir, policies.BundleConfig{})
	}
	if err != nil {
		return err
	}
	all, err := policytool.Fields(set, l.routes)
	if err != nil {
		return err
	}
	all, err = only(all, "standard", l.standard, func(r policytool.ResourceFields) string { return r.Standard })
	if err != nil {
		return err
	}
	all, err = only(all, "resource", l.resource, func(r policytool.ResourceFields) string { return r.Resource })
	if err != nil {
		return err
	}
	if l.format.Chosen == "json" {
		return cli.WriteJSON(cmd.OutOrStdout(), all)
	}
	return printFields(cmd, all)
}

// only keeps the resources of which one property is as a flag says, if it is given.
func only(all []policytool.ResourceFields, flag, wanted string, property func(policytool.ResourceFields) string,
) (kept []policytool.ResourceFields, err error) {
	var known []string
	for _, resource := range all {
		known = append(known, property(resource))
		if wanted == "" || property(resource) == wanted {
			kept = append(kept, resource)
		}
	}
	if kept == nil {
		known = slices.Compact(slices.Sorted(slices.Values(known)))
		return nil, fmt.Errorf("--%s cannot be %.40q%s; it can be %s",
			flag, wanted, nearest.Hint(wanted, known), strings.Join(known, ", "))
	}
	return kept, nil
}

func printFields(cmd *cobra.Command, all []policytool.ResourceFields) error {
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, resource := range all {
		fmt.Fprintf(table, "%s, %s: opened by %s\n",
			cmp.Or(resource.Route, resource.Standard), resource.Resource, strings.Join(resource.OpenedBy, " or "))
		for _, row := range resource.Fields {
			var notes []string
			if slices.Contains(row.Needs, catalogue.Never) {
				notes = append(notes, "never released")
			} else if len(row.Needs) > 0 {
				notes = append(notes, "needs "+strings.Join(row.Needs, " and "))
			}
			if row.Running {
				notes = append(notes, "only with both credits and debits")
			}
			if row.Added {
				notes = append(notes, "yours")
			}
			category := cmp.Or(row.Category, "(link)")
			fmt.Fprintf(table, "  %s\t%s\t%s\n", auditview.Printable(row.Path), category, strings.Join(notes, "; "))
		}
		fmt.Fprintln(table)
	}
	fmt.Fprintln(table, "Categories:")
	for _, category := range catalogue.Categories {
		fmt.Fprintf(table, "  %s\t%s\n", category.Name, category.Meaning)
	}
	fmt.Fprintln(table, "\nA field's parts have its category unless they are listed. --format json names them all.")
	return table.Flush()
}
