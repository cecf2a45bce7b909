package postgres

import (
	"context"
	"errors"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/internal/sqlstore"
)

// Each visits the newest version of every consent in the database at url. A role with only SELECT is enough.
// If any are misfiled, it visits all and then returns a [consent.MisfiledError].
func Each(ctx context.Context, url string, visit func(*consent.Consent) error) error {
	config, err := parse(url)
	if err != nil {
		return err
	}
	engine := newEngine(config)
	return errors.Join(sqlstore.Each(ctx, engine, visit), engine.close())
}
