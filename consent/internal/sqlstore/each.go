package sqlstore

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/consentgate/consentgate/consent"
)

// Each visits the newest version of every consent. It reads a page at a time, so it holds no writer up.
func Each(ctx context.Context, engine Engine, visit func(*consent.Consent) error) error {
	for filter := (consent.Filter{Limit: briefRows}); ; {
		var page []*consent.Consent
		err := engine.Read(ctx, Lengthy, func(r Reader) (err error) {
			page, err = list(r, "id, body", scanOwnRow, filter)
			return err
		})
		if err != nil || len(page) == 0 {
			return err
		}
		for _, c := range page {
			if err := visit(c); err != nil {
				return err
			}
		}
		filter.After = page[len(page)-1].ID
	}
}

// scanOwnRow refuses a body that was copied from another row.
func scanOwnRow(rows *sql.Rows) (*consent.Consent, error) {
	var id string
	var body sql.RawBytes
	if err := rows.Scan(&id, &body); err != nil {
		return nil, err
	}
	c, err := Decode(body)
	if err != nil || c.ID != id {
		return nil, fmt.Errorf("the row of consent %.80q is damaged, or holds another", id)
	}
	return c, nil
}
