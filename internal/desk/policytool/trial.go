package policytool

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/policies"
)

// Trial is what the gateway would make of a sample answer.
type Trial struct {
	Route string `json:"route"`
	// Records counts those of the sample, and Kept those that are released.
	Records  int            `json:"records"`
	Kept     int            `json:"kept"`
	Withheld audit.Withheld `json:"withheld"`
	// Unexpected is what goes whatever the rules say.
	Unexpected []Loss `json:"unexpected,omitempty"`
	// Released has the sample's own links, which the gateway would rewrite.
	Released json.RawMessage `json:"released"`
}

// Try trims the sample as the gateway would after this decision, and gives each step what it alone would remove.
// The consent is taken to cover every account in the sample.
func (e *Explanation) Try(s *Sample) error {
	if !e.Allowed {
		e.Notes = append(e.Notes, "The call is refused, so nothing of the sample is released.")
		return nil
	}
	whole, err := s.trim(e.account, &e.verdict)
	if err != nil {
		return fmt.Errorf("as an answer of the route %s, the gateway would release nothing of the sample: %w", s.Route.Name, err)
	}
	plain, err := s.trim(e.account, &policies.Verdict{})
	if err != nil {
		return err
	}
	base := gjson.ParseBytes(plain.Released)
	lost := func(v *policies.Verdict) ([]Loss, error) {
		left, err := s.trim(e.account, v)
		if err != nil {
			return nil, err
		}
		return losses("", base, gjson.ParseBytes(left.Released)), nil
	}
	e.Trial, whole.Unexpected = whole, losses("", gjson.ParseBytes(s.body), base)
	for i := range e.Steps {
		step := &e.Steps[i]
		if step.Losses, err = lost(alone(&e.gave[i], step.Accounts)); err != nil {
			return err
		}
		for _, name := range fieldsNamedBy(&e.gave[i].Trim) {
			// Trimming knows best what a name matches, since it takes other spellings too.
			if found, err := lost(&policies.Verdict{Trim: policies.Trim{OtherFields: []string{name}}}); err == nil && len(found) == 0 {
				e.Notes = append(e.Notes, fmt.Sprintf("%s:%d: the field %q matches nothing in the sample%s.", step.File, step.Line, name, s.hint(name)))
			}
		}
	}
	e.Notes = append(e.Notes, s.remarks(e.account)...)
	return nil
}

// alone is the verdict in which only one step has a part, for some accounts or with nil for all.
func alone(gave *policies.Verdict, accounts []string) *policies.Verdict {
	switch {
	case len(gave.Reasons) > 0:
		return &policies.Verdict{Trim: policies.Trim{OtherAccounts: true, Accounts: accounts}}
	case accounts == nil:
		return gave
	}
	v := &policies.Verdict{ByAccount: map[string]policies.Trim{}}
	for _, account := range accounts {
		v.ByAccount[account] = gave.Trim
	}
	return v
}

// fieldsNamedBy leaves out the Detail fields, of which any answer has only some.
func fieldsNamedBy(t *policies.Trim) []string {
	names := slices.Concat(t.OtherFields, t.CardNumbersIn)
	for _, rule := range t.Records {
		names = append(names, rule.Field)
	}
	for _, mask := range t.Masks {
		names = append(names, mask.Field)
	}
	return names
}

// remarks are about the sample and its route, whatever the rules.
func (s *Sample) remarks(asked string) (notes []string) {
	if ids := s.accounts(); asked != "" && len(ids) > 0 && s.idOf(asked) == "" {
		notes = append(notes, "No account in the sample is known to be the one asked for, so all its records were taken for that one's.")
	}
	if !s.ownRoute {
		return notes
	}
	record := &s.Route.Answer.Record
	for _, path := range slices.Concat(routes.FieldPaths{record.ID, record.Account, record.RelatedAccount, record.Direction}, record.Dates, record.CardNumbers) {
		if path != "" && len(textsAt(s.records(), path)) == 0 {
			notes = append(notes, fmt.Sprintf("The route's field %q matches nothing in the sample%s.", path, s.hint(string(path))))
		}
	}
	return notes
}

func (s *Sample) idOf(pseudonym string) string {
	ids := s.accounts()
	if i := slices.IndexFunc(ids, func(id string) bool { return s.Pseudonym(id) == pseudonym }); i >= 0 {
		return ids[i]
	}
	return ""
}

func (s *Sample) trim(asked string, v *policies.Verdict) (*Trial, error) {
	grants := []disclosure.Grant{{Trim: v.Trim}}
	ids := s.accounts()
	if asked != "" && len(ids) == 0 {
		grants[0].Account, grants[0].Accounts = asked, []string{asked}
	} else if asked != "" {
		grants[0].Account = s.idOf(asked)
	}
	for _, id := range ids {
		if trim, apart := v.ByAccount[s.Pseudonym(id)]; apart {
			grants = append(grants, disclosure.Grant{Accounts: []string{id}, Trim: trim})
		} else if !slices.Contains(v.Trim.Accounts, s.Pseudonym(id)) {
			grants[0].Accounts = append(grants[0].Accounts, id)
		}
	}
	if banks := s.banks(); len(banks) > 0 {
		each := len(grants)
		grants = slices.Repeat(grants, len(banks))
		for i := range grants {
			grants[i].Bank = banks[i/each]
		}
	}
	result, err := disclosure.Trim(nil, s.body, s.Route.Answer, grants, disclosure.Options{Zone: s.Zone})
	if err != nil {
		return nil, err
	}
	trial := &Trial{Route: s.Route.Name, Records: len(s.records()), Released: result.Body}
	for i := range grants {
		trial.Kept += result.Released[i]
		trial.Withheld = trial.Withheld.Plus(result.Withheld[i])
	}
	return trial, nil
}
