package auditview

import (
	"slices"

	"github.com/consentgate/consentgate/audit"
)

// Cause is one kind of thing that was withheld, in words.
type Cause struct {
	Label string
	Count int
}

// Causes lists what was withheld, leaving out what was not.
func Causes(w audit.Withheld) []Cause {
	return slices.DeleteFunc([]Cause{
		{"records of other accounts", w.Accounts},
		{"credits or debits not consented to", w.Direction},
		{"records outside the allowed dates", w.Window},
		{"records removed by a rule of the bank's", w.RuleRecords},
		{"records that could not be judged", w.Unjudged},
		{"fields that need a Detail permission", w.Detail},
		{"fields removed by a rule of the bank's", w.Rule},
		{"totals that counted withheld records", w.Totals},
		{"card numbers masked", w.CardNumbers},
		{"values masked by a rule of the bank's", w.Masked},
		{"fields that the route does not expect", w.Unexpected},
	}, func(c Cause) bool { return c.Count == 0 })
}
