package block

import (
	"encoding/binary"
	"errors"

	"github.com/consentgate/consentgate/audit/internal/span"
)

// errMalformed reports an entry that cannot be read.
var errMalformed = errors.New("the index is damaged")

// Rows are stored as a table of groups, each a list of texts, then for each record: the groups
// of its event, client and bank, the change in time, a mask and the amounts that are not zero.

type rowWriter struct {
	groups  map[string]uint64
	table   []byte
	rows    []byte
	scratch []byte
	lastMS  int64
}

func (w *rowWriter) add(f *span.Facts) {
	w.scratch = appendTexts(appendTexts(w.scratch[:0], f.Kind, f.Action, f.Outcome), f.Reasons...)
	w.addGroup()
	for _, name := range [...][]byte{f.Client, f.Bank} {
		w.scratch = appendTexts(w.scratch[:0], name)
		w.addGroup()
	}
	w.rows = binary.AppendVarint(w.rows, f.StartMS-w.lastMS)
	w.lastMS = f.StartMS
	var mask uint64
	for i, amount := range f.Amounts {
		if amount != 0 {
			mask |= 1 << i
		}
	}
	w.rows = binary.AppendUvarint(w.rows, mask)
	for _, amount := range f.Amounts {
		if amount != 0 {
			w.rows = binary.AppendVarint(w.rows, int64(amount))
		}
	}
}

func (w *rowWriter) addGroup() {
	number, known := w.groups[string(w.scratch)]
	if !known {
		if w.groups == nil {
			w.groups = map[string]uint64{}
		}
		number = uint64(len(w.groups))
		w.groups[string(w.scratch)] = number
		w.table = appendTexts(w.table, w.scratch)
	}
	w.rows = binary.AppendUvarint(w.rows, number)
}

func (w *rowWriter) finish() []byte {
	rows := append(appendTexts(make([]byte, 0, len(w.table)+len(w.rows)+4), w.table), w.rows...)
	clear(w.groups)
	w.table, w.rows, w.lastMS = w.table[:0], w.rows[:0], 0
	return rows
}

// Group is a combination of values that many records share: either an event
// (Kind, Action, Outcome and Reasons) or the name of a client or bank.
type Group struct {
	// Number counts the groups that a RowReader has met, from 0.
	Number int
	texts  []string
}

// Event returns the values of a row's event.
func (g *Group) Event() (kind, action, outcome string, reasons []string) {
	return g.texts[0], g.texts[1], g.texts[2], g.texts[3:]
}

// Name returns a row's client or bank.
func (g *Group) Name() string { return g.texts[0] }

// Row is one record as a report sees it.
type Row struct {
	Event, Client, Bank *Group
	StartMS             int64
	// Amounts is nil if all are zero.
	Amounts *span.Amounts
}

// RowReader reads the rows of one block after another. Equal groups are the same pointer throughout.
type RowReader struct {
	known   map[string]*Group
	groups  []*Group
	rows    []Row
	amounts []span.Amounts
}

// Read returns the rows of e, which are valid until the next call.
func (r *RowReader) Read(e *Entry) ([]Row, error) {
	in := decoder{rest: e.Rows}
	table := decoder{rest: in.text()}
	r.groups, r.rows, r.amounts = r.groups[:0], r.rows[:0], r.amounts[:0]
	for len(table.rest) > 0 {
		r.groups = append(r.groups, r.group(table.text()))
	}
	var ms int64
	for len(in.rest) > 0 {
		event, client, bank := in.unsigned(), in.unsigned(), in.unsigned()
		if max(event, client, bank) >= uint64(len(r.groups)) || len(r.groups[event].texts) < 3 {
			return nil, errMalformed
		}
		ms += in.signed()
		row := Row{Event: r.groups[event], Client: r.groups[client], Bank: r.groups[bank], StartMS: ms}
		if mask := in.unsigned(); mask != 0 {
			r.amounts = append(r.amounts, span.Amounts{})
			row.Amounts = &r.amounts[len(r.amounts)-1]
			for i := range row.Amounts {
				if mask&(1<<i) != 0 {
					row.Amounts[i] = int(in.signed())
				}
			}
		}
		r.rows = append(r.rows, row)
	}
	if in.failed || table.failed || len(r.rows) != e.Count {
		return nil, errMalformed
	}
	return r.rows, nil
}

func (r *RowReader) group(encoded []byte) *Group {
	if group := r.known[string(encoded)]; group != nil {
		return group
	}
	if r.known == nil {
		r.known = map[string]*Group{}
	}
	group := &Group{Number: len(r.known)}
	for in := (decoder{rest: encoded}); len(in.rest) > 0 || group.texts == nil; {
		group.texts = append(group.texts, string(in.text()))
	}
	r.known[string(encoded)] = group
	return group
}
