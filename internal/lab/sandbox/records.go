package sandbox

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"text/template"
	"time"
)

//go:embed records.tmpl
var recordsSource string

// data is an answer's Data block.
type data map[string]json.RawMessage

// view renders records as one version of the standard has them at one moment.
type view struct {
	v4  bool
	now time.Time
}

// code picks the version's spelling.
func (v view) code(v31, v40 string) string {
	if v.v4 {
		return v40
	}
	return v31
}

// records renders each item as the record of that name, with commas between.
func records[T any](v view, name string, items ...T) string {
	quoted := func(t time.Time) string { return strconv.Quote(t.Format(time.RFC3339)) }
	all := template.Must(template.New("").Funcs(template.FuncMap{
		"money": money, "direction": direction, "time": quoted,
		"v4":         func() bool { return v.v4 },
		"code":       func(v31, v40 string) string { return strconv.Quote(v.code(v31, v40)) },
		"day":        func(fromToday int) string { return quoted(v.now.Truncate(24*time.Hour).AddDate(0, 0, fromToday)) },
		"nextMonth":  func() string { return quoted(firstDay(v.now).AddDate(0, monthsOfRecord+1, 0)) },
		"closing":    func(p period) int { return p.entries(v.now)[0].Balance },
		"cardNumber": func() string { return CardNumber },
	}).Parse(recordsSource))
	var text strings.Builder
	for _, item := range items {
		if err := all.ExecuteTemplate(&text, name, item); err != nil {
			panic(err)
		}
		text.WriteByte(',')
	}
	return strings.TrimSuffix(text.String(), ",")
}

func list[T any](v view, name string, items ...T) data {
	return data{name: []byte("[" + records(v, name, items...) + "]")}
}

func money(sum int) string { return fmt.Sprintf(`{"Amount": %q, "Currency": "SAR"}`, decimal(sum)) }

// resource answers a call about some accounts.
type resource func(view, []Account) data

func perAccount(name string) resource {
	return func(v view, accounts []Account) data { return list(v, name, accounts...) }
}

func (v view) balances(accounts []Account) data {
	var latest []entry
	total := 0
	for i := range accounts {
		latest = append(latest, entries(accounts[i:i+1], v.now)[0])
		total += latest[i].Balance
	}
	answer := list(v, "Balance", latest...)
	answer["TotalValue"] = []byte(money(total))
	return answer
}

func (v view) transactions(accounts []Account) data {
	return list(v, "Transaction", entries(accounts, v.now)...)
}

func (v view) party(accounts []Account) data {
	return data{"Party": []byte(records(v, "Party", accounts[0]))}
}
