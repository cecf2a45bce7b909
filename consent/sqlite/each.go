package sqlite

import (
	"context"
	"errors"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/internal/sqlstore"
)

// Each visits the newest version of every consent in the file at path, and changes none. A server may be using it meanwhile.
// If any are misfiled, it visits all and then returns a [consent.MisfiledError].
func Each(ctx context.Context, path string, visit func(*consent.Consent) error) error {
	db, err := connect(path, lockPatience, "query_only(1)")
	if err != nil {
		return err
	}
	reader := &statements{on: db}
	return errors.Join(sqlstore.Each(ctx, &engine{reader: reader}, visit), reader.close(), db.Close())
}
