package disclosure_test

import (
	"encoding/json"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/format/berlin"
	"github.com/consentgate/consentgate/internal/format/saudi"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/policies"
)

// Each case below builds an answer and, beside it, what may be released, from the standard's shapes and not from the routes.

const wholeCard = "4111111111111111"

type twins struct {
	*rand.Rand
	sent, want object
}

func (t twins) pick(from ...string) string { return from[t.IntN(len(from))] }

func (t twins) child() twins { return twins{t.Rand, object{}, object{}} }

// put adds a member to what is sent, and to what is wanted if it stays.
func (t twins) put(key string, sent, want any, stays bool) {
	if t.sent[key] = sent; stays {
		t.want[key] = want
	}
}

func (t twins) maybe(key string, value any, stays bool) {
	if t.IntN(2) == 0 {
		t.put(key, value, value, stays)
	}
}

func (t twins) list(key string, fill func(record twins) (stays bool)) {
	sent, want := []any{}, []any{}
	for range t.IntN(5) {
		record := t.child()
		if sent = append(sent, record.sent); fill(record) {
			want = append(want, record.want)
		}
	}
	t.put(key, sent, want, true)
}

func saudiCase(top twins) (path string, grants []disclosure.Grant) {
	basic, noDebits, windowed := top.IntN(2) == 0, top.IntN(2) == 0, top.IntN(2) == 0
	orders := policies.Trim{OtherAccounts: true, CardNumbers: true, Debits: noDebits}
	if basic {
		orders.DetailFields = []string{"CreditorAccount"}
	}
	if windowed {
		orders.FromMS = ms("2024-01-01T00:00:00Z")
	}
	data := top.child()
	data.put("AccountId", "a1", "a1", true)
	data.maybe("Beneficiary", []any{object{}}, false)
	data.list("Transaction", func(r twins) bool {
		side, date, account := r.pick("KSAOB.Credit", "KSAOB.Debit"), r.pick("2024-01-01T02:59:59+0300", "2024-01-01T03:00:00+0300"), r.pick("", "", "a1", "a2")
		r.put("CreditDebitIndicator", side, side, true)
		r.put("BookingDateTime", date, date, true)
		if account != "" {
			r.put("AccountId", account, account, true)
		}
		r.maybe("Balance", object{"CreditDebitIndicator": "KSAOB.Debit"}, true)
		number := r.pick(wholeCard, "4111********1111")
		r.put("CardInstrument", object{"Identification": number}, object{"Identification": "4111********1111"}, true)
		r.put("CreditorAccount", []any{object{"IdentificationType": "KSAOB.MaskedPAN", "Identification": number}},
			[]any{object{"IdentificationType": "KSAOB.MaskedPAN", "Identification": "4111********1111"}}, !basic)
		return account != "a2" && (!noDebits || side == "KSAOB.Credit") && (!windowed || strings.Contains(date, "T03"))
	})
	top.put("Data", data.sent, data.want, true)
	return saudi.Base + saudi.DefaultVersion + "/accounts/a1/transactions", []disclosure.Grant{{Account: "a1", Accounts: []string{"a1", "a2"}, Trim: orders}}
}

func berlinCase(top twins) (path string, grants []disclosure.Grant) {
	known := []consent.Account{{ID: "a1", Reference: consent.Reference{IBAN: "DE-a1"}}, {ID: "a2", Reference: consent.Reference{IBAN: "DE-a2"}}}
	withheld := map[string][]string{}
	for _, account := range known {
		orders := policies.Trim{OtherAccounts: true, CardNumbers: true}
		for _, name := range []string{"balances", "ownerName"} {
			if top.IntN(2) == 0 {
				withheld[account.ID], orders.DetailFields = append(withheld[account.ID], name), append(orders.DetailFields, "**."+name)
			}
		}
		grants = append(grants, disclosure.Grant{Accounts: []string{account.ID}, Trim: orders, Known: known})
	}
	var scatter func(into twins, account string, depth int)
	scatter = func(into twins, account string, depth int) {
		for _, name := range []string{"balances", "ownerName", "name"} {
			into.maybe(name, []any{object{"amount": "1"}}, !slices.Contains(withheld[account], name))
		}
		if inner := into.child(); depth > 0 {
			inner.put(into.pick("pan", "maskedPan", "maskedPAN"), wholeCard, "411111******1111", true)
			scatter(inner, account, depth-1)
			into.put("more", []any{inner.sent}, []any{inner.want}, true)
		}
	}
	if top.IntN(2) == 0 {
		top.list("accounts", func(r twins) bool {
			id, numbered := r.pick("", "a1", "a2", "a3"), r.pick("a1", "a2", "a3")
			r.put("iban", "DE-"+numbered, "DE-"+numbered, true)
			if id != "" {
				r.put("resourceId", id, id, true)
			}
			scatter(r, numbered, r.IntN(3))
			return numbered != "a3" && (id == "" || id == numbered)
		})
		return "/v1/accounts", grants
	}
	lists, account := top.child(), top.child()
	for _, name := range []string{"booked", "pending", "information"} {
		lists.list(name, func(r twins) bool { scatter(r, "a1", r.IntN(3)); return true })
	}
	scatter(account, "a1", 1)
	top.put("transactions", lists.sent, lists.want, true)
	top.put("account", account.sent, account.want, true)
	top.maybe("balances", []any{object{}}, !slices.Contains(withheld["a1"], "balances"))
	top.maybe("accounts", []any{object{}}, false)
	grants[0].Account = "a1"
	return "/v1/accounts/a1/transactions", grants[:1]
}

func standardsTable(t testing.TB) *routes.Table {
	table, err := format.All(format.Config{Saudi: saudi.Config{Banks: []string{"SAMA"}}, Berlin: []*berlin.Bank{{}}}).Routes()
	require.NoError(t, err)
	return table
}

func TestNoLeakAndNoOverTrimmingInTheSaudiAndBerlinShapes(t *testing.T) {
	table := standardsTable(t)
	for seed := range uint64(2000) {
		top := twins{rand.New(rand.NewPCG(seed, 19)), object{}, object{}}
		path, grants := [...]func(twins) (string, []disclosure.Grant){saudiCase, berlinCase}[seed%2](top)
		found, err := table.Match(http.MethodGet, path)
		require.NoError(t, err)
		sent, _ := json.MarshalIndent(top.sent, "", strings.Repeat(" ", top.IntN(2)))
		want, _ := json.Marshal(top.want)
		result, err := disclosure.Trim(nil, sent, found.Route.Answer, grants, disclosure.Options{})
		require.NoError(t, err, "seed %d: %s", seed, sent)
		require.JSONEq(t, string(want), string(result.Body), "seed %d: %s", seed, sent)
	}
}

func FuzzLinksAndWhatLiesBesideTheRecords(f *testing.F) {
	found, err := standardsTable(f).Match(http.MethodGet, "/v1/accounts/a1/transactions")
	require.NoError(f, err)
	f.Add(`{"account":{"iban":"DE1","pan":"` + wholeCard + `"},"balances":[{}],"_links":[{"next":{"href":"n","x":1}}],"transactions":` +
		`{"booked":[{"_links":[{"a":{"href":"x"},"balances":"y","b":null}]},{"_links":{"href":""}}],"_links":{"account":{"href":"x"},"last":{"href":""}}}}`)
	grants := []disclosure.Grant{{Account: "a1", Accounts: []string{"a1"}, Trim: policies.Trim{OtherAccounts: true, CardNumbers: true, DetailFields: []string{"**.balances"}}}}
	options := disclosure.Options{
		PageLink:   func(string, string, string) (string, error) { return "ours", nil },
		RecordLink: func(link string) string { return map[string]string{"x": "ours"}[link] },
	}
	f.Fuzz(func(t *testing.T, body string) {
		if result, err := disclosure.Trim(nil, []byte(body), found.Route.Answer, grants, options); err == nil {
			require.True(t, json.Valid(result.Body), "%s", result.Body)
			require.NotRegexp(t, `[{,]"balances":`, string(result.Body))
		}
	})
}
