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
	"github.com/consentgate/consentgate/policies/catalogue"
)

// The oracle shares only the catalogue's tables with the trimmer. It works on decoded maps, and knows the
// standards' shapes by heart instead of reading them from the routes.

type object = map[string]any

// shape is how one standard answers for one resource.
type shape struct {
	path, list       string
	account          string
	direction        string
	credit, debit    any
	dates            []string
	firstDigitsShown int
}

const uk4 = "/open-banking/v4.0/aisp"

var shapes = []shape{
	{"/transactions", "Data.Transaction", "AccountId", "CreditDebitIndicator", "Credit", "Debit",
		[]string{"BookingDateTime"}, 0},
	{uk4 + "/accounts/a1/transactions", "Data.Transaction", "AccountId", "CreditDebitIndicator", "Credit", "Debit",
		[]string{"BookingDateTime"}, 0},
	{path: "/statements", list: "Data.Statement", account: "AccountId",
		dates: []string{"StartDateTime", "EndDateTime"}},
	{path: "/accounts", list: "Data.Account", account: "AccountId"},
	{path: "/balances", list: "Data.Balance", account: "AccountId"},
	{path: uk4 + "/standing-orders", list: "Data.StandingOrder", account: "AccountId"},
	{path: "/direct-debits", list: "Data.DirectDebit", account: "AccountId"},
	{path: "/scheduled-payments", list: "Data.ScheduledPayment", account: "AccountId"},
	{path: "/beneficiaries", list: "Data.Beneficiary", account: "AccountId"},
	{path: "/offers", list: "Data.Offer", account: "AccountId"},
	{path: "/products", list: "Data.Product", account: "AccountId"},
	{saudiPrefix + "/accounts/a1/transactions", "Data.Transaction", "AccountId", "CreditDebitIndicator", "KSAOB.Credit",
		"KSAOB.Debit", []string{"BookingDateTime"}, 4},
	{path: saudiPrefix + "/accounts", list: "Data.Account", account: "AccountId", firstDigitsShown: 4},
	{path: saudiPrefix + "/accounts/a1/parties", list: "Data.Party", account: "AccountId", firstDigitsShown: 4},
	{path: "/v1/accounts", list: "accounts", account: "resourceId", firstDigitsShown: 6},
	{path: "/v1/accounts/a1/balances", list: "balances", firstDigitsShown: 6},
	{berlinTransactions, "transactions.booked", "", "transactionAmount", object{"amount": "1.50"},
		object{"amount": json.Number("-1.5")}, []string{"bookingDate"}, 6},
	{"/v1/card-accounts/a1/transactions", "cardTransactions.pending", "", "transactionAmount", object{"amount": "+2"},
		object{"amount": "-2"}, []string{"valueDate"}, 6},
}

const (
	invented  = "INVENTED"
	wholeCard = "4111111111111111"
)

// dice makes the random consents and answers.
type dice struct{ *rand.Rand }

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

func (d dice) some(choices ...string) []string {
	return slices.DeleteFunc(slices.Clone(choices), func(string) bool { return d.IntN(2) == 0 })
}

// instant is often at, or a millisecond from, another one.
func (d dice) instant() time.Time {
	zone := time.FixedZone("", pick(d, 0, 3, -12, 14)*3600)
	return time.Date(2024, 1, 1+d.IntN(4), 0, 0, 0, pick[int](d, -1e6, 0, 0, 1e6), time.UTC).In(zone)
}

func (d dice) grant(resource *catalogue.Resource, bank, account string) disclosure.Grant {
	g := disclosure.Grant{Bank: bank, Account: account, Accounts: d.some("a1", "a10", "a2", "b/é")}
	if account != "" && !slices.Contains(g.Accounts, account) {
		g.Accounts = append(g.Accounts, account)
	}
	slices.Sort(g.Accounts)
	g.Permissions = append(d.some(everyPermission...), pick(d, resource.OpenedBy...),
		pick(d, catalogue.ReadCredits, catalogue.ReadDebits))
	g.From, g.To = pick(d, time.Time{}, d.instant()), pick(d, time.Time{}, d.instant())
	if d.IntN(2) == 0 {
		g.Trim.OtherFields = d.some("counterparty", "narrative", "merchant.name", "account.number", "holder.name")
	}
	if d.IntN(4) == 0 {
		g.Trim.Records = []policies.RecordRule{{Field: "id", In: []string{"true"}}}
	}
	g.Riders = []*policies.Trim{pick(d, nil, &policies.Trim{}), {}}
	return g
}

// value makes one for a field, with fields that no standard has at every depth.
func (d dice) value(f *catalogue.Field, depth int) any {
	switch {
	case f.Form == catalogue.Open:
		return object{"Anything": []any{"pay " + wholeCard, object{"x": nil}}}
	case f.Form == catalogue.Scheme:
		return pick(d, "UK.OBIE.PAN", "UK.OBIE.IBAN")
	case f.Form == catalogue.Number:
		return "1234567890123456"
	case f.Category == catalogue.CardNumber:
		return wholeCard
	case !f.HasParts() || depth > 3:
		if d.IntN(20) == 0 {
			return object{invented: 1}
		}
		return pick[any](d, `", "x": [{\`, "مرحبا, }] 😀", true, nil, json.Number("-1E+30"), "pay "+wholeCard,
			[]any{"x"})
	}
	one := func() any { return d.object(f, depth+1) }
	if d.IntN(4) == 0 {
		return []any{one(), one()}
	}
	return one()
}

func (d dice) object(f *catalogue.Field, depth int) object {
	made := object{}
	for path, part := range f.Below() {
		if !strings.Contains(path, ".") && part.Form != catalogue.Link && d.IntN(4) == 0 {
			made[path] = d.value(part, depth)
		}
	}
	if f.Form == catalogue.Nested {
		made["Notes"] = d.value(f.Part([]byte("Notes")), depth+2)
	}
	if d.IntN(3) == 0 {
		made[invented+pick(d, "", "Balance", "4111")] = pick[any](d, invented, nil, object{"AccountId": "a1"}, []any{1})
	}
	return made
}

// judged are the fields by which some standard judges a record. The dice set those apart.
var judged = strings.Fields(`AccountId resourceId iban bban pan maskedPan CreditDebitIndicator creditDebitIndicator
	BookingDateTime StartDateTime EndDateTime StatementId bookingDate valueDate transactionDate transactionAmount`)

func (d dice) records(s shape, resource *catalogue.Resource) []any {
	records := []any{}
	var model object
	for range d.IntN(7) {
		// Most records have the layout of the one before, as a bank's do.
		if model == nil || d.IntN(3) == 0 {
			model = d.object(resource.Record, 0)
		}
		record := decode(nil, []byte(d.write(model, 0))).(object)
		maps.DeleteFunc(record, func(key string, _ any) bool { return slices.Contains(judged, key) })
		// A made-up value would say that the record is another account's.
		delete(record, "account")
		delete(record, "cardAccount")
		if resource.Name == "accounts" {
			delete(record, "currency")
		}
		if s.account != "" {
			record[s.account] = pick(d, "a1", "a1", "a10", "a2", "b/é", "A1")
		}
		if s.direction != "" && d.IntN(12) > 0 {
			record[s.direction] = decode(nil, []byte(d.write(pick(d, s.credit, s.debit), 0)))
		}
		for _, name := range s.dates {
			if d.IntN(12) > 0 {
				record[name] = d.instant().Format(time.RFC3339Nano)
			}
		}
		records = append(records, record)
	}
	return records
}

// write encodes value. With noise, its keys come in any order, and it has stray spaces and escapes.
func (d dice) write(value any, noise int) string {
	space := func() string { return pick(d, []string{"", "", " ", "\r\n\t"}[:1+3*noise]...) }
	var parts []string
	switch value := value.(type) {
	case object:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			parts = append(parts, d.write(key, noise)+":"+d.write(value[key], noise))
		}
		d.Shuffle(noise*len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
		return space() + "{" + strings.Join(parts, ",") + space() + "}" + space()
	case []any:
		for _, element := range value {
			parts = append(parts, d.write(element, noise))
		}
		return space() + "[" + strings.Join(parts, ",") + space() + "]" + space()
	}
	text, _ := json.Marshal(value)
	if _, isString := value.(string); isString && d.IntN(10) < noise {
		text = []byte(strings.NewReplacer("A", `\u0041`, "/", `\/`, "i", `\u0069`).Replace(string(text)))
	}
	return space() + string(text) + space()
}

type oracle struct {
	shape
	resource *catalogue.Resource
	withheld audit.Withheld
	released int
	left     catalogue.Set
	// excused is set by an undated record of a standard that allows one. It casts no doubt on the answer.
	excused bool
	// side is the direction of the record being trimmed, as it is written.
	side string
}

func (o *oracle) trimList(records []any, grants []disclosure.Grant) []any {
	kept := []any{}
	for _, record := range records {
		if g := o.judge(record.(object), grants); g != nil {
			o.released++
			o.side = fmt.Sprint(record.(object)[o.direction])
			o.trimObject(record.(object), o.resource.Record, g)
			kept = append(kept, record)
		}
	}
	return kept
}

func (o *oracle) judge(record object, grants []disclosure.Grant) *disclosure.Grant {
	account, named := record[o.account].(string)
	at := slices.IndexFunc(grants, func(g disclosure.Grant) bool {
		return !named || slices.Contains(g.Accounts, account) && (g.Account == "" || g.Account == account)
	})
	if at < 0 {
		o.withheld.Accounts++
		return nil
	}
	g, doubtful := &grants[at], false
	if o.direction != "" {
		side := fmt.Sprint(record[o.direction])
		credits := slices.Contains(g.Permissions, catalogue.ReadCredits)
		debits := slices.Contains(g.Permissions, catalogue.ReadDebits)
		if side == fmt.Sprint(o.credit) && !credits || side == fmt.Sprint(o.debit) && !debits {
			o.withheld.Direction++
			return nil
		}
		doubtful = record[o.direction] == nil && (!credits || !debits)
	}
	undirected := doubtful
	for _, name := range o.dates {
		text, dated := record[name].(string)
		doubtful = doubtful || !dated && (!g.From.IsZero() || !g.To.IsZero())
		if dated && (instant(text).Before(g.From) || !g.To.IsZero() && instant(text).After(g.To)) {
			o.withheld.Window++
			return nil
		}
	}
	for key, value := range record {
		f := o.resource.Record.Find(key)
		if g.Trim.Records != nil && f != nil && f.Category == catalogue.Named("id") && value == true {
			o.withheld.RuleRecords++
			return nil
		}
	}
	if doubtful {
		o.withheld.Unjudged++
		o.excused = o.excused || !undirected && strings.HasPrefix(o.path, "/v1/")
		return nil
	}
	return g
}

// trimObject reports whether the object was empty, or is not.
func (o *oracle) trimObject(members object, parent *catalogue.Field, g *disclosure.Grant) bool {
	before, scheme := len(members), fmt.Sprint(members["SchemeName"], members["IdentificationType"])
	for key, value := range members {
		if trimmed, stays := o.trimValue(value, parent.Find(key), scheme, g); stays {
			members[key] = trimmed
		} else {
			delete(members, key)
		}
	}
	return before == 0 || len(members) > 0
}

func (o *oracle) trimValue(value any, f *catalogue.Field, scheme string, g *disclosure.Grant) (any, bool) {
	lacks := func(permission string) bool { return !slices.Contains(g.Permissions, permission) }
	var ruledOut catalogue.Set
	for _, name := range g.Trim.OtherFields {
		ruledOut |= catalogue.Named(name)
	}
	hidesRecords := lacks(catalogue.ReadCredits) || lacks(catalogue.ReadDebits) || g.Trim.Records != nil
	switch {
	case f == nil, slices.ContainsFunc(f.Needs, lacks), f.Running && hidesRecords, f.Rides != "" && g.Riders[0] == nil:
		return nil, false
	case f.Form == catalogue.Open && o.resource.Record.Holds().Meets(ruledOut):
		return nil, false
	}
	isHolders := f.Party == catalogue.Debtor && o.side != fmt.Sprint(o.credit) ||
		f.Party == catalogue.Creditor && o.side != fmt.Sprint(o.debit)
	if isHolders && ruledOut.Meets(catalogue.AccountNumber) {
		ruledOut |= catalogue.Named("counterparty.account")
	}
	if isHolders && ruledOut.Meets(catalogue.HolderName) {
		ruledOut |= catalogue.Named("counterparty.name")
	}
	switch value := value.(type) {
	case object:
		if len(value) > 0 {
			return value, o.trimObject(value, f, g)
		}
	case []any:
		var kept []any
		for _, element := range value {
			if trimmed, stays := o.trimValue(element, f, scheme, g); stays {
				kept = append(kept, trimmed)
			}
		}
		return kept, kept != nil
	case nil:
	default:
		if f.Holds().Meets(ruledOut) {
			return nil, false
		}
		return o.mask(value, f, scheme, lacks(catalogue.ReadPAN)), true
	}
	return value, !f.Category.Meets(ruledOut)
}

func (o *oracle) mask(value any, f *catalogue.Field, scheme string, hidesCards bool) any {
	text, _ := value.(string)
	isCard := f.Category == catalogue.CardNumber || f.Form == catalogue.Number && !strings.Contains(scheme, "IBAN")
	if f.Category == catalogue.CardNumber && hidesCards {
		o.left |= catalogue.CardDetails
	} else {
		o.left |= f.Category
	}
	switch {
	case isCard && !hidesCards:
		o.left |= catalogue.CardNumber
	case isCard:
		return text[:o.firstDigitsShown] + strings.Repeat("*", 12-o.firstDigitsShown) + text[12:]
	case hidesCards && text != "" && f.Holds().HasText():
		return strings.ReplaceAll(text, wholeCard, "************1111")
	}
	return value
}

// nest puts a value at a path, with an invented field beside it at each step but the first.
func nest(path string, value any, withStrays bool) object {
	key, rest, deeper := strings.Cut(path, ".")
	if !deeper {
		return object{key: value}
	}
	inner := nest(rest, value, withStrays)
	if withStrays {
		inner[invented] = []any{object{"AccountId": "a1"}}
	}
	return object{key: inner}
}

// scenario returns a path, the grants, an over-sharing answer, and what the oracle leaves of it.
func (d dice) scenario(t *testing.T) (o *oracle, path string, grants []disclosure.Grant, sent string, want any) {
	noise, strays := d.IntN(2), d.IntN(4) == 0
	if d.IntN(6) > 0 {
		s := pick(d, shapes...)
		m := match(t, s.path)
		o = &oracle{shape: s, resource: planOf(m).Resource}
		grants = []disclosure.Grant{d.grant(o.resource, "SAMA", m.Parameter("AccountId"))}
		records := d.records(s, o.resource)
		sent = d.write(nest(s.list, records, strays), noise)
		return o, s.path, grants, sent, nest(s.list, o.trimList(records, grants), false)
	}

	o = &oracle{shape: shapes[0], resource: planOf(match(t, singleviewTransactions)).Resource}
	var sentItems, wantItems []any
	for _, bank := range append(d.some("RIBL", "ELSE"), "SAMA") {
		var own []disclosure.Grant
		if bank != "ELSE" {
			own = []disclosure.Grant{d.grant(o.resource, bank, "a1")}
		}
		records := d.records(o.shape, o.resource)
		item := func(records []any, strays bool) object {
			made := nest(o.list, records, strays)
			made["BankCode"] = bank
			return object{"SVTransInfoResponse": made}
		}
		grants = append(grants, own...)
		sentItems = append(sentItems, decode(t, []byte(d.write(item(records, strays), 0))))
		wantItems = append(wantItems, item(o.trimList(records, own), false))
	}
	const items = "SVTransByIdResponse.SVTransInfoMessage"
	sent = d.write(nest(items, sentItems, strays), noise)
	return o, singleviewTransactions, grants, sent, nest(items, wantItems, false)
}

func decode(t testing.TB, text []byte) (value any) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&value); t != nil {
		require.NoError(t, err)
		require.True(t, json.Valid(text), "%s", text)
	}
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
	for seed := range uint64(2500) {
		o, path, grants, sent, want := dice{rand.New(rand.NewPCG(seed, 0))}.scenario(t)
		result, err := disclosure.Trim(nil, []byte(sent), planOf(match(t, path)), grants, disclosure.Options{})
		if o.withheld.Unjudged > 0 && !o.excused && o.withheld.Unjudged == o.withheld.Records()+o.released {
			require.Error(t, err, "seed %d: no record could be judged", seed)
			continue
		}
		require.NoError(t, err, "seed %d: %s", seed, sent)
		require.NotContains(t, string(result.Body), invented, "seed %d", seed)
		require.Equal(t, want, decode(t, result.Body), "seed %d: %s %+v", seed, path, grants)
		if !bytes.Contains(result.Body, []byte("**")) {
			require.True(t, isExcerpt(result.Body, []byte(sent)), "seed %d: bytes were rewritten", seed)
		}

		var withheld audit.Withheld
		var left catalogue.Set
		released := 0
		for _, outcome := range result.Outcomes {
			withheld, released = withheld.Plus(outcome.Withheld), released+outcome.Released
			for _, disclosed := range outcome.Disclosed {
				left |= disclosed.Categories
			}
		}
		records := audit.Withheld{
			Accounts: withheld.Accounts, Direction: withheld.Direction, Window: withheld.Window,
			RuleRecords: withheld.RuleRecords, Unjudged: withheld.Unjudged,
		}
		require.Equal(t, o.withheld, records, "seed %d", seed)
		require.Equal(t, o.released, released, "seed %d", seed)
		require.Equal(t, o.left.Names(), left.Names(), "seed %d", seed)
		require.Equal(t, withheld != audit.Withheld{}, result.Changed, "seed %d", seed)
		seen = seen.Plus(withheld)
	}
	rarest := min(seen.Accounts, seen.Direction, seen.Window, seen.Detail, seen.Rule, seen.Unexpected, seen.Totals,
		seen.CardNumbers, seen.Unjudged, seen.RuleRecords)
	require.Greater(t, rarest, 3, "every cause was met: %+v", seen)
}
