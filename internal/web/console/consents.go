package console

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/consentgate/consentgate/consent"
)

// statuses are in the order in which they are shown.
var statuses = []consent.Status{consent.Authorised, consent.AwaitingAuthorisation, consent.Expired, consent.Revoked, consent.Rejected}

type consentsPage struct {
	Client, Bank string
	Statuses     []choice
	Consents     []*consentSummary
	First, Next  string
}

func (v *visit) consents() error {
	if err := v.onlyFilters("status", "client", "bank"); err != nil {
		return err
	}
	status := v.form.Get("status")
	page := &consentsPage{Client: strings.TrimSpace(v.form.Get("client")), Bank: strings.TrimSpace(v.form.Get("bank"))}
	filter := consent.Filter{Client: page.Client, Bank: page.Bank, After: v.form.Get("after"), Limit: pageRows + 1}
	offered := [][2]string{{"", "Any"}}
	for _, each := range statuses {
		offered = append(offered, [2]string{string(each), statusOf(string(each)).Text})
	}
	if page.Statuses = choices(offered, status); status != "" {
		if filter.Statuses = []consent.Status{consent.Status(status)}; !slices.Contains(statuses, filter.Statuses[0]) {
			return badRequest("That is not a consent's status. Choose one on the list of consents.")
		}
	}
	filters := []string{"status", status, "client", page.Client, "bank", page.Bank}
	v.look.Request.Filter = strings.TrimPrefix(link("", "status", status,
		"client", v.recordable("client", page.Client), "bank", v.recordable("bank", page.Bank)), "?")

	ctx, cancel := context.WithTimeout(v.ctx, storeTimeout)
	defer cancel()
	found, err := v.Store.List(ctx, filter)
	if err == nil {
		err = v.confirm(ctx, found...)
	}
	if err != nil {
		v.Logger.Error("the console cannot list consents", "record", v.look.ID, "error", err)
		return &problem{http.StatusServiceUnavailable, "store_unavailable", "The consent store cannot be read", "Try again in a moment. The search page reads the trail, and may still work."}
	}
	if len(found) > pageRows {
		found = found[:pageRows]
		page.Next = link("consents", append(filters, "after", found[pageRows-1].ID)...)
	}
	if filter.After != "" {
		page.First = link("consents", filters...)
	}
	for _, c := range found {
		page.Consents = append(page.Consents, v.summarise(c))
	}
	v.look.Released = len(found)
	return v.show(http.StatusOK, view{"consents", "Consents", "consents", page})
}

// consentSummary holds no real customer or account id, so that no template can show one.
type consentSummary struct {
	consent.Owner
	ID, Bank, API, Status, Customer string
	InForce                         bool
	Accounts, Permissions           []string
	Since, ExpiresAt, From, To      time.Time
}

func (v *visit) summarise(c *consent.Consent) *consentSummary {
	status, since := c.StatusAt(v.now)
	return &consentSummary{
		Owner: c.Owner, ID: c.ID, Bank: c.Bank, API: c.API, Status: string(status), InForce: status == consent.Authorised, Since: since,
		Customer: v.Recorder.Customer(c.Customer), Accounts: v.Recorder.Accounts(c.Accounts),
		Permissions: slices.Compact(slices.Sorted(slices.Values(c.Permissions))), ExpiresAt: c.ExpiresAt, From: c.From, To: c.To,
	}
}
