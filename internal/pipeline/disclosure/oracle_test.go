package disclosure_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/policies"
)

// The oracle shares nothing with the trimmer: it works on decoded maps, and knows
// the standard's shapes by heart instead of reading them from the routes.

type object = map[string]any

type resource struct {
	path, list string
	dates      []string
	// basic are those of the dice's fields that the standard calls Basic, if the resource has Detail.
	basic []string
}

var resources = []resource{
	{"transactions", "Transaction", []string{"BookingDateTime"}, strings.Fields("AccountId Amount CreditDebitIndicator BookingDateTime CardInstrument")},
	{"statements", "Statement", []string{"StartDateTime", "EndDateTime"}, strings.Fields("AccountId StartDateTime EndDateTime")},
	{"balances", "Balance", nil, nil},
	{"standing-orders", "StandingOrder", nil, strings.Fields("AccountId Reference")},
}

type oracle struct {
	resource
	grants   []disclosure.Grant
	withheld audit.Withheld
	released int
}

// trimItems gives each item to the ask in the same place, if a bank has as many of one as of the other and that loses no account.
func (o *oracle) trimItems(items []object) {
	all, own := o.grants, make([][]disclosure.Grant, len(items))
	for _, bank := range []string{"SAMA", "RIBL"} {
		asks := slices.DeleteFunc(slices.Clone(all), func(g disclosure.Grant) bool { return g.Bank != bank })
		var places []int
		for i, item := range items {
			if item["BankCode"] == bank {
				places = append(places, i)
			}
		}
		inOrder := len(asks) == len(places)
		for n := 0; inOrder && n < len(asks); n++ {
			holds := func(place int) bool {
				return slices.ContainsFunc(items[place]["Data"].(object)[o.list].([]any), func(r any) bool { return r.(object)["AccountId"] == asks[n].Account })
			}
			inOrder = holds(places[n]) || !slices.ContainsFunc(places, holds)
		}
		for n := 0; inOrder && n < len(asks); n++ {
			own[places[n]] = asks[n : n+1]
		}
	}
	for i, item := range items {
		if o.grants = all; own[i] != nil {
			o.grants = own[i]
		}
		o.trimItem(item)
	}
	o.grants = all
}

func (o *oracle) trimItem(item object) {
	data := item["Data"].(object)
	records, kept := data[o.list].([]any), []any{}
	for _, record := range records {
		if o.trimRecord(record.(object), item["BankCode"]) {
			kept = append(kept, record)
		}
	}
	data[o.list] = kept
	o.released += len(kept)
	if _, ok := data["TotalValue"]; ok && (len(kept) < len(records) || o.grants[0].Trim.Strict) {
		delete(data, "TotalValue")
		o.withheld.Totals++
	}
	if _, ok := data["Offer"]; ok {
		delete(data, "Offer")
		o.withheld.Unexpected++
	}
}

func (o *oracle) trimRecord(record object, bank any) bool {
	account := record["AccountId"].(string)
	at := slices.IndexFunc(o.grants, func(g disclosure.Grant) bool {
		return (bank == nil || bank == g.Bank) && slices.Contains(g.Accounts, account) && (g.Account == "" || g.Account == account)
	})
	if at < 0 {
		o.withheld.Accounts++
		return false
	}
	orders := o.grants[at].Trim
	if side := record["CreditDebitIndicator"]; side == "Credit" && orders.Credits || side == "Debit" && orders.Debits {
		o.withheld.Direction++
		return false
	}
	doubtful := (orders.Credits || orders.Debits) && record["CreditDebitIndicator"] == nil
	for _, name := range o.dates {
		text, dated := record[name].(string)
		date, _ := time.Parse(time.RFC3339, text)
		if doubtful = doubtful || !dated && (orders.FromMS != nil || orders.ToMS != nil); dated &&
			(orders.FromMS != nil && date.UnixMilli() < *orders.FromMS || orders.ToMS != nil && date.UnixMilli() > *orders.ToMS) {
			o.withheld.Window++
			return false
		}
	}
	if orders.Records != nil && record["TransactionInformation"] == true {
		o.withheld.RuleRecords++
		return false
	}
	if doubtful {
		o.withheld.Unjudged++
		return false
	}
	for key := range record {
		if orders.OnlyBasic && !slices.Contains(o.basic, key) && !slices.Contains(orders.AlsoBasic, key) {
			o.withheld.Detail += deleteField(record, []string{key})
		}
	}
	for _, path := range orders.DetailFields {
		o.withheld.Detail += deleteField(record, strings.Split(path, "."))
	}
	for _, path := range orders.OtherFields {
		o.withheld.Rule += deleteField(record, strings.Split(path, "."))
	}
	if orders.CardNumbers {
		o.maskCards("", record)
	}
	return true
}

func deleteField(value any, path []string) (count int) {
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			count += deleteField(element, path)
		}
	case object:
		inner, ok := value[path[0]]
		if ok && len(path) == 1 {
			delete(value, path[0])
			return 1
		} else if ok {
			return deleteField(inner, path[1:])
		}
	}
	return count
}

func (o *oracle) maskCards(name string, value any) {
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			o.maskCards(name, element)
		}
	case object:
		if number, ok := value["Identification"].(string); ok && (value["SchemeName"] == "UK.OBIE.PAN" || name == "CardInstrument") {
			value["Identification"] = strings.Repeat("*", len(number)-4) + number[len(number)-4:]
			o.withheld.CardNumbers++
		}
		if value["Reference"] == "4111111111111111" {
			value["Reference"] = "************1111"
			o.withheld.CardNumbers++
		}
		for key, inner := range value {
			o.maskCards(key, inner)
		}
	}
}

// dice makes the random consents and answers.
type dice struct{ *rand.Rand }

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

func (d dice) some(choices ...string) []string {
	return slices.DeleteFunc(choices, func(string) bool { return d.IntN(2) == 0 })
}

// instant is often at, or a millisecond from, another one.
func (d dice) instant() time.Time {
	return time.Date(2024, 1, 1+d.IntN(4), 0, 0, 0, pick[int](d, -1e6, 0, 0, 1e6), time.UTC).In(time.FixedZone("", pick(d, 0, 3, -12, 14)*3600))
}

func (d dice) grant(r resource, bank, account string) disclosure.Grant {
	accounts := d.some("a1", "a10", "a2", "b/é")
	if account != "" {
		accounts = append(accounts, account)
	}
	slices.Sort(accounts)
	orders := policies.Trim{
		OtherAccounts: true, CardNumbers: pick(d, true, false),
		DetailFields: d.some("Balance", "CreditorAccount", "TransactionInformation"),
		OtherFields:  d.some("Amount", "CreditorAccount.Name", "Extra.Identification", "Extra.Name"),
	}
	if orders.Strict = d.IntN(3) == 0; orders.Strict && r.basic != nil {
		orders.OnlyBasic, orders.AlsoBasic = true, d.some("Extra", "CreditorAccount")
	}
	orders.Records = pick(d, nil, nil, []policies.RecordRule{{Field: "TransactionInformation", In: []string{"true"}}})
	if r.list == "Transaction" {
		side := d.IntN(3)
		orders.Credits, orders.Debits = side == 0, side == 1
	}
	if r.dates != nil {
		orders.FromMS, orders.ToMS = pick(d, nil, new(d.instant().UnixMilli())), pick(d, nil, new(d.instant().UnixMilli()))
	}
	return disclosure.Grant{Bank: bank, Account: account, Accounts: accounts, Trim: orders}
}

func (d dice) record(r resource) object {
	account := func() object {
		return object{"SchemeName": pick(d, "UK.OBIE.PAN", "UK.OBIE.IBAN"), "Identification": fmt.Sprint(4e15 + d.Int64N(1e15)), "Name": `", "x": [{\`}
	}
	record := object{
		"Amount":                 json.Number(pick(d, "10.10", "-0.000", "1E+30", "12345678901234567890.12")),
		"Balance":                object{"CreditDebitIndicator": pick(d, "Credit", "Debit"), "AccountId": "a1"},
		"CreditorAccount":        account(),
		"TransactionInformation": pick[any](d, "مرحبا, }] 😀", nil, true),
		"Reference":              pick(d, "4111111111111111", "4111111111111112"),
		"Extra":                  []any{account(), []any{account()}, "text", object{}},
	}
	if r.list == "Transaction" {
		record["CardInstrument"] = object{"Identification": fmt.Sprint(1e7 + d.Int64N(1e15))}
	}
	for _, key := range d.some(slices.Sorted(maps.Keys(record))...) {
		delete(record, key)
	}
	record["AccountId"], record["CreditDebitIndicator"] = pick(d, "a1", "a1", "a10", "a2", "b/é", "A1"), pick(d, "Credit", "Debit")
	for _, name := range r.dates {
		record[name] = d.instant().Format(time.RFC3339Nano)
	}
	if d.IntN(8) == 0 {
		delete(record, pick(d, append([]string{"CreditDebitIndicator"}, r.dates...)...))
	}
	return record
}

func (d dice) item(r resource) object {
	records := []any{}
	for range d.IntN(7) {
		records = append(records, d.record(r))
	}
	data := object{r.list: records}
	if r.list == "Balance" {
		data["TotalValue"] = object{"Amount": "1.00"}
	}
	if d.IntN(5) == 0 {
		data["Offer"] = []any{d.record(r)}
	}
	return object{"Data": data, "Links": object{"Self": "https://bank.example/?a&b"}, "Meta": object{"TotalPages": json.Number("1")}}
}

// write encodes value with its keys in any order, and with stray spaces and escapes.
func (d dice) write(value any) string {
	space := func() string { return pick(d, "", "", " ", "\r\n\t") }
	var parts []string
	switch value := value.(type) {
	case object:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			parts = append(parts, d.write(key)+":"+d.write(value[key]))
		}
		d.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
		return space() + "{" + strings.Join(parts, ",") + space() + "}" + space()
	case []any:
		for _, element := range value {
			parts = append(parts, d.write(element))
		}
		return space() + "[" + strings.Join(parts, ",") + space() + "]" + space()
	}
	text, _ := json.Marshal(value)
	if _, isString := value.(string); isString && d.IntN(10) == 0 {
		text = []byte(strings.NewReplacer("A", `\u0041`, "/", `\/`, "i", `\u0069`).Replace(string(text)))
	}
	return space() + string(text) + space()
}

// scenario returns a request's path, an over-sharing answer to it, and the answer's items for the oracle to trim.
func (d dice) scenario() (o *oracle, path string, answer object, items []object) {
	if d.IntN(3) > 0 {
		o = &oracle{resource: pick(d, resources...)}
		account := pick(d, "", "a1")
		o.grants, path, answer = []disclosure.Grant{d.grant(o.resource, "SAMA", account)}, "/"+o.path, d.item(o.resource)
		if account != "" {
			path = "/accounts/" + account + path
		}
		return o, path, answer, []object{answer}
	}
	o = &oracle{resource: resources[0]}
	for _, ask := range append(d.some("SAMA a2", "RIBL a1", "RIBL a10"), "SAMA a1") {
		bank, account, _ := strings.Cut(ask, " ")
		o.grants = append(o.grants, d.grant(o.resource, bank, account))
	}
	message := []any{}
	for range d.IntN(4) {
		item := d.item(o.resource)
		item["BankCode"] = pick(d, "SAMA", "RIBL", "ELSE")
		items, message = append(items, item), append(message, object{"SVTransInfoResponse": item})
	}
	return o, singleviewTransactions, object{"success": true, "SVTransByIdResponse": object{"SVTransInfoMessage": message}}, items
}

func decode(t testing.TB, text []byte) (value any) {
	t.Helper()
	require.True(t, json.Valid(text), "%s", text)
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	require.NoError(t, decoder.Decode(&value))
	return value
}

// isExcerpt reports whether part is whole with bytes left out, or put in by masking.
func isExcerpt(part, whole []byte) bool {
	for _, c := range part {
		if at := bytes.IndexByte(whole, c); at >= 0 {
			whole = whole[at+1:]
		} else if c != '*' {
			return false
		}
	}
	return true
}

func TestNoLeakAndNoOverTrimmingAgainstANaiveOracle(t *testing.T) {
	var seen audit.Withheld
	for seed := range uint64(4000) {
		d := dice{rand.New(rand.NewPCG(seed, 0))}
		o, path, answer, items := d.scenario()
		body := []byte(d.write(answer))
		o.trimItems(items)

		result, err := disclosure.Trim(nil, body, match(t, path).Route.Answer, o.grants, disclosure.Options{})
		if o.withheld.Unjudged > 0 && o.withheld.Unjudged == o.withheld.Records()+o.released {
			require.Error(t, err, "seed %d: no record could be judged", seed)
			continue
		}
		require.NoError(t, err, "seed %d", seed)
		require.Equal(t, answer, decode(t, result.Body), "seed %d", seed)
		require.True(t, isExcerpt(result.Body, body), "seed %d: bytes were rewritten", seed)
		var withheld audit.Withheld
		released := 0
		for i := range o.grants {
			withheld = withheld.Plus(result.Withheld[i])
			released += result.Released[i]
		}
		require.Equal(t, o.withheld, withheld, "seed %d", seed)
		require.Equal(t, o.released, released, "seed %d", seed)
		require.Equal(t, withheld != audit.Withheld{}, result.Changed, "seed %d", seed)
		seen = seen.Plus(withheld)
	}
	require.Greater(t, min(seen.Accounts, seen.Direction, seen.Window, seen.Detail, seen.Rule, seen.Unexpected, seen.Totals, seen.CardNumbers, seen.Unjudged, seen.RuleRecords), 100, "every cause was met")
}
