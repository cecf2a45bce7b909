package pipeline

import (
	"slices"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/internal/pipeline/paging"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
)

// trimmed is one page of the upstream's, cut down to what the decisions allow.
type trimmed struct {
	body []byte
	// changed is false if body is the upstream's own bytes.
	changed bool

	result disclosure.Result
	// owners has the decision behind each of the result's grants.
	owners []*decision
}

// pageLinker returns what to put in place of one of the upstream's paging links, or "" to remove it.
type pageLinker func(name, link, self string) (string, error)

// trim cuts down the body that the upstream sent for a page. It may append the result to dst, and changes no record.
func (rd *reading) trim(dst, body []byte, page paging.Page, links pageLinker) (trimmed, error) {
	grants, owners := rd.grants()
	result, err := disclosure.Trim(dst, body, rd.match.Route.Answer, grants, disclosure.Options{
		PageLink:   links,
		RecordLink: rd.recordLink,
		Zone:       rd.gateway.Zone,
		Elsewhere:  page.IsOutside(rd.match.Path),
	})
	return trimmed{body: result.Body, changed: result.Changed, result: result, owners: owners}, err
}

// addToRecords notes in the call's records what the page releases and withholds. It is called once for each
// page that is to leave.
func (t trimmed) addToRecords() {
	for i, d := range t.owners {
		d.record.Withheld = d.record.Withheld.Plus(t.result.Withheld[i])
		d.record.Released += t.result.Released[i]
	}
}

// releaseNothing undoes addToRecords, for an item of a batch that fails after some of its pages have come.
func (d *decision) releaseNothing() {
	d.record.Released, d.record.Withheld = 0, audit.Withheld{}
}

// releaseFile notes in the record that a file leaves whole.
func (d *decision) releaseFile() { d.record.Released = 1 }

// seek looks in a page of route's for the record that describes the file asked for.
func (rd *reading) seek(body []byte, route *routes.Route) (disclosure.Sought, error) {
	grants, _ := rd.grants()
	return disclosure.Seek(body, route.Answer, rd.match.RecordID(), grants[0], rd.gateway.Zone)
}

// emptyBody stands in for an upstream that says "no records" by sending nothing. It is nil for a batch.
func (rd *reading) emptyBody() []byte {
	return disclosure.Empty(rd.match.Route.Answer, rd.decisions[0].ask.Account)
}

// grants has one for each decision, and then one for each account that a verdict trims apart.
// Owners are their decisions.
func (rd *reading) grants() (grants []disclosure.Grant, owners []*decision) {
	grants, owners = make([]disclosure.Grant, len(rd.decisions)), slices.Clip(rd.decisions)
	for i, d := range rd.decisions {
		grants[i] = disclosure.Grant{
			Bank: d.consent.Bank, Account: d.ask.Account, Accounts: d.accounts,
			Trim: d.verdict.Trim, Known: d.consent.Details,
		}
		for at, pseudonym := range d.pseudonyms {
			trim, apart := d.verdict.ByAccount[pseudonym]
			if !apart {
				continue
			}
			account := d.consent.Accounts[at : at+1]
			grants = append(grants, disclosure.Grant{Bank: d.consent.Bank, Accounts: account, Trim: trim})
			owners = append(owners, d)
			isApart := func(id string) bool { return id == account[0] }
			grants[i].Accounts = slices.DeleteFunc(slices.Clone(grants[i].Accounts), isApart)
		}
	}
	return grants, owners
}
