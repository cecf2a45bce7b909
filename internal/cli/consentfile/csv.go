package consentfile

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/bank/bankapi"
	"github.com/consentgate/consentgate/internal/desk/auditview"
)

// findHeader returns the first line that names columns, with its place and its separator. Above it may be a title.
func findHeader(start []byte) (offset, linesAbove int, separator rune, found bool) {
	const enough, mostAbove = 3, 50
	for line := range bytes.Lines(start) {
		for _, separator := range ",;\t|" {
			known := 0
			for name := range strings.SplitSeq(string(line), string(separator)) {
				if _, isColumn := columnAt[bare(name)]; isColumn {
					known++
				}
			}
			if known >= enough {
				return offset, linesAbove, separator, true
			}
		}
		if offset, linesAbove = offset+len(line), linesAbove+1; linesAbove > mostAbove {
			break
		}
	}
	return 0, 0, 0, false
}

func (r *reader) readCSV(text *bufio.Reader, start []byte) error {
	offset, above, separator, found := findHeader(start)
	if !found {
		return fmt.Errorf("no row names the columns, which include %s", strings.Join(needed, ", "))
	}
	_, _ = text.Discard(offset) // these bytes have been read
	// An unclosed quote would otherwise take the rest of the file into memory.
	limited := &io.LimitedReader{R: text}
	table := csv.NewReader(limited)
	table.Comma, table.FieldsPerRecord, table.TrimLeadingSpace = separator, -1, separator != '\t'
	var header []string
	var places []int
	for line := above; ; {
		limited.N = MaxRow
		record, err := table.Read()
		switch fault, broken := errors.AsType[*csv.ParseError](err); {
		case limited.N == 0:
			return fmt.Errorf("the row after line %d is longer than %d bytes: a quote may be left open", line, MaxRow)
		case broken && fault.StartLine != fault.Line:
			return fmt.Errorf("line %d: a quote is left open", above+fault.StartLine)
		case broken && header != nil:
			line = above + fault.Line
			err = r.visit(Row{Line: line, Err: fault.Err})
		case err == nil:
			line, _ = table.FieldPos(0)
			if line += above; header == nil {
				header = record
				places, err = r.placesOf(header, line)
			} else if strings.TrimSpace(strings.Join(record, "")) != "" && !slices.EqualFunc(record, header, sameName) {
				err = r.visit(r.record(line, record, header, places))
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// sameName finds the header again where exports were joined end to end.
func sameName(a, b string) bool { return bare(a) == bare(b) }

func (r *reader) placesOf(header []string, line int) (places []int, err error) {
	for _, name := range header {
		at, err := r.place(name)
		if err == nil && at >= 0 && slices.Contains(places, at) {
			err = fmt.Errorf("two columns mean %s: pass one to --ignore", columns[at].name)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
		places = append(places, at)
	}
	// Without its expiry a consent would last for ever, so that must be said with an empty cell.
	for _, name := range append([]string{"expires_at"}, needed...) {
		if at := columnAt[bare(name)]; !slices.Contains(places, at) && r.defaults[at] == "" {
			return nil, fmt.Errorf("line %d: there is no column %s: add it, or give --default %s=VALUE", line, name, name)
		}
	}
	return places, nil
}

// guardedFormula is what keeps a spreadsheet from running a cell, and keptAsText what keeps it from rounding one.
var (
	guardedFormula = regexp.MustCompile(`((?:^|;)[\s"]*)'([-=+@＝＋－＠])`)
	keptAsText     = regexp.MustCompile(`^(?:="([^"]*)"|'(\d+))$`)
)

func (r *reader) record(line int, record, header []string, places []int) Row {
	cells := make([]string, len(columns))
	for i := range max(len(record), len(header)) {
		named := i < len(header) && bare(header[i]) != ""
		switch {
		case i >= len(record) && named, i >= len(header) && strings.TrimSpace(record[i]) != "":
			return Row{Line: line, Err: fmt.Errorf("the row has %d cells, and the header %d", len(record), len(header))}
		case named && places[i] >= 0:
			if cells[places[i]] = record[i]; strings.ContainsAny(record[i], "'=") {
				cells[places[i]] = guardedFormula.ReplaceAllString(keptAsText.ReplaceAllString(record[i], "$1$2"), "$1$2")
			}
		}
	}
	return r.row(line, cells)
}

// WriteHeader begins a file that Read reads.
func WriteHeader(out io.Writer) error {
	_, err := io.WriteString(out, strings.Join(columnNames, ",")+"\r\n")
	return err
}

// WriteRow writes a consent under WriteHeader's columns.
func WriteRow(out io.Writer, c bankapi.Consent) error {
	encoded, err := json.Marshal(c)
	if err != nil {
		return err
	}
	fields, cells := gjson.ParseBytes(encoded).Map(), make([]string, len(columns))
	for i, name := range columnNames {
		// Lists stay JSON, which no spreadsheet takes for a number.
		cells[i] = auditview.CSVCell(fields[name].String())
	}
	_, err = io.WriteString(out, strings.Join(cells, ",")+"\r\n")
	return err
}
