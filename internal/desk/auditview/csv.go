package auditview

import (
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/consentgate/consentgate/audit"
)

var csvColumns = []struct {
	name  string
	value func(*audit.Record) string
}{
	{"id", func(r *audit.Record) string { return r.ID }},
	{"time", func(r *audit.Record) string { return r.Start.Format(timeLayout) }},
	{"kind", func(r *audit.Record) string { return string(r.Kind) }},
	{"action", func(r *audit.Record) string { return r.Action }},
	{"client", func(r *audit.Record) string { return r.Client }},
	{"consent_id", func(r *audit.Record) string { return r.ConsentID }},
	{"outcome", func(r *audit.Record) string { return string(r.Outcome) }},
	{"reasons", func(r *audit.Record) string { return strings.Join(r.Reasons, " ") }},
	{"trace_id", func(r *audit.Record) string { return r.TraceID }},
	{"message", func(r *audit.Record) string { return r.Message }},
	{"user", func(r *audit.Record) string { return r.User }},
	{"actor", func(r *audit.Record) string { return r.Actor }},
	{"bank", func(r *audit.Record) string { return r.Bank }},
	{"consent_version", func(r *audit.Record) string { return number(r.ConsentVersion) }},
	{"consent_status", func(r *audit.Record) string { return r.ConsentStatus }},
	{"customer", func(r *audit.Record) string { return r.Customer }},
	{"accounts", func(r *audit.Record) string { return strings.Join(r.Accounts, " ") }},
	{"method", func(r *audit.Record) string { return r.Request.Method }},
	{"route", func(r *audit.Record) string { return r.Request.Route }},
	{"resource", func(r *audit.Record) string { return r.Request.Resource }},
	{"source", func(r *audit.Record) string { return r.Request.Source }},
	{"request_id", func(r *audit.Record) string { return r.Request.RequestID }},
	{"status", func(r *audit.Record) string { return number(r.Status) }},
	{"upstream_status", func(r *audit.Record) string { return number(r.UpstreamStatus) }},
	{"records_released", func(r *audit.Record) string { return number(r.Released) }},
	{"records_withheld", func(r *audit.Record) string { return number(r.Withheld.Records()) }},
	{"fields_withheld", func(r *audit.Record) string { return number(r.Withheld.Fields()) }},
	{"count", func(r *audit.Record) string { return number(r.Count) }},
	{"policy_digest", func(r *audit.Record) string { return r.Policy.Digest }},
	{"node", func(r *audit.Record) string { return r.Node }},
	{"index", func(r *audit.Record) string { return strconv.FormatInt(r.Index, 10) }},
	{"answered_at", func(r *audit.Record) string { return answeredAt(r, r.Start.Location()) }},
	{"statement", func(r *audit.Record) string { return r.Request.Statement }},
	{"site", func(r *audit.Record) string { return r.Request.Site }},
	{"categories", func(r *audit.Record) string { return strings.Join(r.AllDisclosed().Categories, " ") }},
	{"directions", func(r *audit.Record) string { return r.AllDisclosed().Directions() }},
	{"earliest_released", func(r *audit.Record) string { return inZoneOf(r, r.AllDisclosed().Earliest) }},
	{"latest_released", func(r *audit.Record) string { return inZoneOf(r, r.AllDisclosed().Latest) }},
}

func inZoneOf(r *audit.Record, t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.In(r.Start.Location()).Format(timeLayout)
}

func number(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}

type csvWriter struct {
	out    io.Writer
	zone   *time.Location
	headed bool
	row    []byte
}

// NewCSV writes RFC 4180 rows under a heading. No cell can act as a formula in a spreadsheet.
func NewCSV(w io.Writer, zone *time.Location) Writer { return &csvWriter{out: w, zone: zone} }

func (w *csvWriter) Write(r *audit.Record) error {
	if err := w.Flush(); err != nil {
		return err
	}
	local := *r
	local.Start = r.Start.In(w.zone)
	return w.writeRow(func(i int) string { return csvColumns[i].value(&local) })
}

func (w *csvWriter) Flush() error {
	if w.headed {
		return nil
	}
	w.headed = true
	return w.writeRow(func(i int) string { return csvColumns[i].name })
}

func (w *csvWriter) writeRow(cell func(column int) string) error {
	w.row = w.row[:0]
	for i := range csvColumns {
		if i > 0 {
			w.row = append(w.row, ',')
		}
		w.row = append(w.row, CSVCell(cell(i))...)
	}
	_, err := w.out.Write(append(w.row, '\r', '\n'))
	return err
}

// CSVCell puts an apostrophe before a formula's sign at the start of the text, and after a
// semicolon too, which is where a spreadsheet in much of Europe starts the next cell.
func CSVCell(text string) string {
	var cell strings.Builder
	atStart := true
	for _, c := range Printable(text) {
		if atStart && strings.ContainsRune("=+-@＝＋－＠", c) {
			cell.WriteByte('\'')
		}
		atStart = c == ';' || atStart && (c == '"' || unicode.IsSpace(c))
		cell.WriteRune(c)
	}
	if text = cell.String(); strings.ContainsAny(text, `",;`) {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}
