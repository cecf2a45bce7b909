package pipeline

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/pipeline/paging"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

const (
	// pagingPeriod is how long the further pages of a read are exempt from the quota that counted it.
	pagingPeriod = 15 * time.Minute
	// freeUses allows for a retry. More would let a client poll one page.
	freeUses = 2
)

func (rd *reading) binding() []byte { return paging.Binding(rd.asks, rd.match.Path) }

// openCursor works out which page to ask the upstream for.
func (rd *reading) openCursor() *refusal.Refusal {
	asked := paging.Page{Path: rd.match.Path, Query: rd.call.Request.URL.RawQuery}
	var err error
	if rd.page, err = rd.gateway.cursors.Open(asked, rd.binding); err != nil {
		return refusal.New(http.StatusBadRequest, refusal.FieldInvalid, "Refused, because %v.", err)
	}
	return nil
}

// spendFreePage counts a use of a page that its read has paid for. Once those are spent, the page is a new read.
func (rd *reading) spendFreePage() *refusal.Refusal {
	if rd.page.FreeUntil.IsZero() {
		return nil
	}
	use := consent.Use{Key: rd.page.Key(rd.binding()), Limit: freeUses, Window: pagingPeriod}
	usage, err := rd.gateway.Store.Spend(rd.call.Request.Context(), []consent.Use{use}, time.Now())
	if err != nil {
		return refusal.StoreDown(err)
	}
	if !usage[0].FreeAt.IsZero() {
		rd.page.FreeUntil = time.Time{}
	}
	return nil
}

// pageLink turns one of the upstream's links into ours, or into "" if it is to go.
func (rd *reading) pageLink(name, link, self string) (string, error) {
	here, asked := rd.gateway.PublicURL+rd.match.Path, rd.call.Request.URL
	read := paging.Read{Routes: rd.gateway.Routes, Match: rd.match, Sent: rd.page.Page}
	var page paging.Page
	var err error
	switch {
	case strings.EqualFold(name, "self"):
		if strings.HasSuffix(asked.Path, "/") {
			here += "/"
		}
		return strings.TrimSuffix(here+"?"+asked.RawQuery, "?"), nil
	case strings.EqualFold(name, "next"):
		// To leave out one that cannot be followed would pass a part off as the whole.
		page, err = read.Next(paging.Links{Self: self, Next: link})
	default:
		page, _ = read.Resolve(link, self)
	}
	if page == (paging.Page{}) {
		return "", err
	}
	cursor := paging.Cursor{Page: page}
	if !strings.EqualFold(name, "first") && page != rd.page.Page {
		cursor.FreeUntil = rd.page.FreeUntil
	}
	return here + "?" + rd.gateway.cursors.Seal(cursor, rd.binding()), nil
}

// recordLink points a link in a record at the endpoint of ours that it means. It returns "" if there is none within the consent.
func (rd *reading) recordLink(link string) string {
	target, found := rd.gateway.Routes.Find(rd.match.Prefix(), link)
	if !found {
		return ""
	}
	if account := target.Account(); account != "" && !slices.ContainsFunc(rd.decisions, func(d *decision) bool { return slices.Contains(d.accounts, account) }) {
		return ""
	}
	return rd.gateway.PublicURL + target.Path + target.QueryOf(link)
}
