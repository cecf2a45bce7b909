package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"slices"

	"github.com/consentgate/consentgate/consent"
)

// Each visits the newest version of every consent. It reads a page at a time, so it holds no writer up.
// If any are misfiled, it visits all and then returns a *consent.MisfiledError.
func Each(ctx context.Context, engine Engine, visit func(*consent.Consent) error) error {
	var misfiled []string
	for filter := (consent.Filter{Limit: briefRows}); ; {
		var page []head
		err := engine.Read(ctx, Lengthy, func(r Reader) (err error) {
			page, err = list(r, headColumns, scanHead, filter)
			return err
		})
		if err == nil && len(page) == 0 && len(misfiled) > 0 {
			return &consent.MisfiledError{IDs: misfiled}
		}
		if err != nil || len(page) == 0 {
			return err
		}
		for _, row := range page {
			if row.misfiled {
				misfiled = append(misfiled, row.ID)
			}
			if err := visit(row.Consent); err != nil {
				return err
			}
		}
		filter.After = page[len(page)-1].ID
	}
}

// head is a row of the consents table.
type head struct {
	*consent.Consent
	misfiled bool
}

// scanHead refuses a body that was copied from another row.
func scanHead(rows *sql.Rows) (head, error) {
	var id string
	var body sql.RawBytes
	// The columns keep their stored types, since a search misses the right bytes in the wrong type.
	var stored [6]any
	if err := rows.Scan(&id, &stored[0], &stored[1], &stored[2], &stored[3], &stored[4], &stored[5], &body); err != nil {
		return head{}, err
	}
	c, err := Decode(body)
	if err != nil || c.ID != id {
		return head{}, fmt.Errorf("the row of consent %.80q is damaged, or holds another", id)
	}
	return head{c, !slices.EqualFunc(stored[:], lookups(c)[1:], func(got, written any) bool {
		want, err := driver.DefaultParameterConverter.ConvertValue(written)
		return err == nil && got == any(want)
	})}, nil
}
