package sqlstore

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const (
	copyRows  = 5000
	copyBytes = 8 << 20
)

// Embedder is a type that embeds a Store.
type Embedder interface{ store() *Store }

func (s *Store) store() *Store { return s }

// table is read from SQLite's own catalogue, so that a migration cannot add something that Copy forgets.
type table struct {
	name    string
	columns []column
}

type column struct {
	table, name, kind string
	required          bool
}

// contents identify a table's rows, in whatever order they come.
type contents struct {
	rows int
	sum  [sha256.Size / 8]uint64
}

// Copy fills an empty store from an SQLite one that nothing else is using, in one
// transaction, which it commits only if every row reads back the same. A store
// that already holds exactly those rows is left as it is.
func Copy(ctx context.Context, from, to Embedder, progress func(step string, done, total int)) error {
	tables, err := from.store().tables(ctx)
	if err != nil {
		return err
	}
	return from.store().engine.Read(ctx, Unhurried, func(source Reader) error {
		return to.store().engine.Write(ctx, Unhurried, func(target Tx) error {
			if err := target.Lock("copy"); err != nil {
				return err
			}
			empty, err := allEmpty(target, tables)
			if err != nil {
				return err
			}
			for _, t := range tables {
				if err := t.move(source, target, empty, progress); err != nil {
					return fmt.Errorf("table %s: %w", t.name, err)
				}
			}
			return nil
		})
	})
}

func (s *Store) tables(ctx context.Context) ([]table, error) {
	columns, err := read(ctx, s, Brief, func(rows *sql.Rows) (c column, err error) {
		err = rows.Scan(&c.table, &c.name, &c.kind, &c.required)
		return c, err
	}, `SELECT t.name, c.name, c.type, c."notnull" FROM sqlite_schema t, pragma_table_info(t.name) c
		WHERE t.type = 'table' AND t.name <> $1 AND t.name NOT LIKE 'sqlite%' ORDER BY t.rowid, c.cid`, Schema.Table)
	var tables []table
	for _, c := range columns {
		if len(tables) == 0 || tables[len(tables)-1].name != c.table {
			tables = append(tables, table{name: c.table})
		}
		last := &tables[len(tables)-1]
		last.columns = append(last.columns, c)
	}
	return tables, err
}

func allEmpty(r Reader, tables []table) (bool, error) {
	for _, t := range tables {
		if found, err := collect(r, scanValue[int], `SELECT 1 FROM `+t.name+` LIMIT 1`); err != nil || len(found) > 0 {
			return false, err
		}
	}
	return true, nil
}

func (t table) move(source Reader, target Tx, fill bool, progress func(step string, done, total int)) error {
	total, err := first(collect(source, scanValue[int], `SELECT count(*) FROM `+t.name))
	if err != nil {
		return err
	}
	want, err := t.walk(source, func(rows [][]any, done int) error {
		if !fill {
			return nil
		}
		if _, err := target.Bulk(`INSERT INTO `+t.name+` (`+t.names()+`) `+Rows, rows); err != nil {
			return err
		}
		progress("copying "+t.name, done, total)
		return nil
	})
	if err != nil {
		return err
	}
	got, err := t.walk(target, func(_ [][]any, done int) error {
		progress("checking "+t.name, done, total)
		return nil
	})
	switch {
	case err != nil:
		return err
	case got != want && fill:
		return fmt.Errorf("the %d rows read back differ from the %d written, so nothing was kept", got.rows, want.rows)
	case got != want:
		return errors.New("the database already holds other data: move to one that no node has used")
	case fill:
		_, err = target.Exec(`ANALYZE ` + t.name)
	}
	return err
}

func (t table) names() string {
	names := make([]string, len(t.columns))
	for i, c := range t.columns {
		names[i] = c.name
	}
	return strings.Join(names, ", ")
}

// walk hands every row to visit, in batches, with the count so far.
func (t table) walk(r Reader, visit func(rows [][]any, done int) error) (all contents, err error) {
	rows, err := r.Query(`SELECT ` + t.names() + ` FROM ` + t.name)
	if err != nil {
		return all, err
	}
	defer rows.Close()
	var batch [][]any
	var flat []byte
	size := 0
	for rows.Next() {
		var row []any
		if row, flat, err = t.scan(rows, flat[:0]); err != nil {
			return all, err
		}
		sum := sha256.Sum256(flat)
		for i := range all.sum {
			all.sum[i] += binary.BigEndian.Uint64(sum[8*i:])
		}
		all.rows++
		if batch, size = append(batch, row), size+len(flat); len(batch) >= copyRows || size >= copyBytes {
			if err := visit(batch, all.rows); err != nil {
				return all, err
			}
			batch, size = nil, 0
		}
	}
	if err := rows.Err(); err != nil || len(batch) == 0 {
		return all, err
	}
	return all, visit(batch, all.rows)
}

// scan returns a row as Bulk takes it, and appends to flat a form of it that is the same in both databases.
func (t table) scan(rows *sql.Rows, flat []byte) ([]any, []byte, error) {
	values := make([]sql.Null[[]byte], len(t.columns))
	row := make([]any, len(values))
	for i := range values {
		row[i] = &values[i]
	}
	if err := rows.Scan(row...); err != nil {
		return nil, nil, err
	}
	for i, c := range t.columns {
		value := values[i].V
		flat = append(binary.AppendUvarint(flat, uint64(len(value))), value...)
		switch {
		case c.kind == "TEXT":
			row[i] = string(value)
		case c.kind == "BLOB":
			row[i] = blob(value)
		case !values[i].Valid:
			row[i] = (*int64)(nil)
		default:
			number, err := strconv.ParseInt(string(value), 10, 64)
			if err != nil {
				return nil, nil, err
			}
			if row[i] = number; !c.required {
				row[i] = &number
			}
		}
	}
	return row, flat, nil
}
