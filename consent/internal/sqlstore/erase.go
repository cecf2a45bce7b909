package sqlstore

import (
	"context"

	"github.com/consentgate/consentgate/consent"
)

// Erase is Commit, and in the same transaction takes the ids out of the history of each consent that it erases.
func (s *Store) Erase(ctx context.Context, commit consent.Commit) error {
	rows, err := changesOf(commit)
	if err != nil {
		return err
	}
	return s.engine.Write(ctx, Lengthy, func(tx Tx) error {
		if err := rows.holdFollowed(tx); err != nil {
			return err
		}
		if err := rows.write(tx); err != nil {
			return err
		}
		for _, c := range commit.Versions {
			if c.Change.Action != consent.ActionErase {
				continue
			}
			if err := eraseHistory(tx, c.ID); err != nil {
				return err
			}
		}
		return nil
	})
}

func eraseHistory(tx Tx, id string) error {
	versions, err := collect(tx, scanConsent, `SELECT body FROM consent_history WHERE id = $1`, id)
	if err != nil {
		return err
	}
	rows := make([][]any, len(versions))
	for i, version := range versions {
		body, err := encode(version.WithoutIDs())
		if err != nil {
			return err
		}
		rows[i] = []any{id, int64(version.Version), body}
	}
	_, err = tx.Bulk(`INSERT INTO consent_history (id, version, body) `+Rows+` ON CONFLICT (id, version) DO UPDATE SET body = excluded.body`, rows)
	return err
}
