package consentfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/internal/plain/textfile"
)

// MaxRow is the most bytes that one row may have.
const MaxRow = 256 << 10

// Options are what the operator says of a file.
type Options struct {
	Dates Dates
	// Defaults stand in for the empty cells of a column, by its name.
	Defaults map[string]string
	// Ignore names columns to pass over.
	Ignore []string
	// Note is told once of each unknown column that is passed over.
	Note func(column string)
}

// Row is a consent, or why the line holds none.
type Row struct {
	Line    int
	Consent *consent.Consent
	Err     error
}

type reader struct {
	Options
	defaults []string
	noted    map[string]bool
	visit    func(Row) error
}

// Read visits each row. Its error is visit's, or a fault after which the rest of the file cannot be trusted.
func Read(file io.Reader, options Options, visit func(Row) error) error {
	r := &reader{Options: options, defaults: make([]string, len(columns)), noted: map[string]bool{}, visit: visit}
	for name, value := range options.Defaults {
		at, known := columnAt[bare(name)]
		if !known {
			return fmt.Errorf("--default: %.60q is not a column%s", name, nearest.Hint(name, columnNames))
		}
		r.defaults[at] = value
	}
	text := bufio.NewReaderSize(textfile.NewReader(file), MaxRow)
	start, err := text.Peek(MaxRow)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	switch trimmed := bytes.TrimSpace(start); {
	case len(trimmed) == 0:
		return errors.New("the file is empty")
	case bytes.HasPrefix(trimmed, []byte("PK\x03\x04")) || bytes.HasPrefix(trimmed, []byte("\xd0\xcf\x11\xe0")):
		return errors.New("the file is a workbook: save it as CSV")
	case textfile.WideEncoding(start) != "":
		return fmt.Errorf("line 1 %w", textfile.Check(string(start)))
	case trimmed[0] == '{':
		return r.readLines(text)
	case trimmed[0] == '[' && bytes.HasPrefix(bytes.TrimSpace(trimmed[1:]), []byte("{")):
		return errors.New("the file is one JSON list: put each consent on a line of its own, as jq -c '.[]' does")
	}
	return r.readCSV(text, start)
}

// passesOver knows the columns to ignore, and the two of what list writes that no import takes.
func (r *reader) passesOver(name string) bool {
	key := bare(name)
	return key == "version" || key == "change" || slices.ContainsFunc(r.Ignore, func(ignored string) bool { return bare(ignored) == key })
}

// place returns the column of a name, or -1 for one to pass over.
func (r *reader) place(name string) (int, error) {
	key := bare(name)
	if r.passesOver(name) {
		return -1, nil
	}
	if at, known := columnAt[key]; known {
		return at, nil
	}
	if key == "" || r.noted[key] {
		return -1, nil
	}
	const mostNoted = 100
	err := unknownColumn(name)
	if err == nil && len(r.noted) < mostNoted {
		r.noted[key] = true
		r.Note(name)
	}
	return -1, err
}

// row makes a consent of cells, which are in the order of columns.
func (r *reader) row(line int, cells []string) Row {
	c := new(consent.Consent)
	var faults []string
	for i, cell := range cells {
		if cell = strings.TrimSpace(cell); cell == "" || cell == `\N` || strings.EqualFold(cell, "null") {
			cell = r.defaults[i]
		}
		garbled := textfile.Check(cell)
		switch name := columns[i].name; {
		case cell == "" && slices.Contains(needed, name) && (name != "permissions" || c.Status != consent.Revoked):
			faults = append(faults, name+" is empty")
		case cell == "":
		case garbled != nil:
			faults = append(faults, name+" "+garbled.Error())
		default:
			if err := columns[i].read(c, cell, &r.Dates); err != nil {
				faults = append(faults, name+": "+err.Error())
			}
		}
	}
	if faults != nil {
		return Row{Line: line, Err: errors.New(strings.Join(faults, "; "))}
	}
	return Row{Line: line, Consent: c}
}

func (r *reader) readLines(text *bufio.Reader) error {
	for number := 1; ; number++ {
		line, err := text.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			return fmt.Errorf("line %d is longer than %d bytes", number, MaxRow)
		} else if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if line = textfile.TrimBOM(bytes.TrimSpace(line)); len(line) > 0 {
			if err := r.visit(r.object(number, string(line))); err != nil {
				return err
			}
		}
		if err != nil {
			return nil
		}
	}
}

func (r *reader) object(number int, line string) Row {
	if line[0] != '{' || !gjson.Valid(line) {
		return Row{Line: number, Err: errors.New("the line is not one whole JSON object")}
	}
	cells, given := make([]string, len(columns)), make([]bool, len(columns))
	for name, value := range gjson.Parse(line).ForEach {
		at, err := r.place(name.Str)
		switch {
		case err != nil:
			return Row{Line: number, Err: err}
		case at < 0 && value.IsObject() && !r.passesOver(name.Str):
			return Row{Line: number, Err: fmt.Errorf("%.60q is an object, and may hold limits: move them to the top, or pass it to --ignore", name.Str)}
		case at < 0:
			continue
		case given[at]:
			return Row{Line: number, Err: fmt.Errorf("%s is given twice", columns[at].name)}
		}
		if given[at], cells[at] = true, value.Raw; value.Type == gjson.String {
			cells[at] = value.Str
		}
	}
	return r.row(number, cells)
}
