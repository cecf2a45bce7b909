package sqlstore

// eraseHistory takes the ids out of every earlier version of a consent.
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
