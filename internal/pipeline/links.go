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

// openCursor works out which page to ask the upstream for, and whether a quota has counted it already.
func (rd *reading) openCursor() (refused *refusal.Refusal) {
	var err error
	if rd.page, err = rd.cursors.Open(paging.Page{Path: rd.match.Path, Query: rd.Request.URL.RawQuery}, rd.binding); err != nil {
		return refusal.New(http.StatusBadRequest, refusal.FieldInvalid, "Refused, because %v.", err)
	}
	if rd.page.FreeUntil.IsZero() {
		return nil
	}
	usage, err := rd.Store.Spend(rd.Request.Context(), []consent.Use{{Key: rd.page.Key(rd.binding()), Limit: freeUses, Window: pagingPeriod}}, time.Now())
	if err != nil {
		return rd.storeDown(err)
	}
	if !usage[0].FreeAt.IsZero() {
		rd.page.FreeUntil = time.Time{}
	}
	return nil
}

// pageLink turns one of the upstream's links into ours, or into "" if it is to go.
func (rd *reading) pageLink(name, link, self string) (string, error) {
	here, isNext := rd.PublicURL+rd.match.Path, strings.EqualFold(name, "next")
	if strings.EqualFold(name, "self") {
		if strings.HasSuffix(rd.Request.URL.Path, "/") {
			here += "/"
		}
		return strings.TrimSuffix(here+"?"+rd.Request.URL.RawQuery, "?"), nil
	}
	// A bank may mark its last page by linking it to itself.
	if isNext && link == self {
		return "", nil
	}
	page, err := paging.Read{Routes: rd.Routes, Match: rd.match, Sent: rd.page.Page}.Resolve(link, self)
	switch {
	case err != nil && isNext:
		// To leave it out would pass a part off as the whole.
		return "", err
	case err != nil, isNext && page == rd.page.Page:
		return "", nil
	}
	cursor := paging.Cursor{Page: page}
	if !strings.EqualFold(name, "first") && page != rd.page.Page {
		cursor.FreeUntil = rd.page.FreeUntil
	}
	return here + "?" + rd.cursors.Seal(cursor, rd.binding()), nil
}

// recordLink points a link in a record at the endpoint of ours that it means. It returns "" if there is none within the consent.
func (rd *reading) recordLink(link string) string {
	target, found := rd.Routes.Find(rd.match.Prefix(), link)
	if !found {
		return ""
	}
	if account := target.Account(); account != "" && !slices.ContainsFunc(rd.decisions, func(d *decision) bool { return slices.Contains(d.accounts, account) }) {
		return ""
	}
	return rd.PublicURL + target.Path + target.QueryOf(link)
}
