package sandbox

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// Paging is how a bank links to a further page.
type Paging string

// The ways in which real banks page.
const (
	ByQuery      Paging = "query"
	ByPath       Paging = "path"
	BySignedLink Paging = "signed"
)

// Quirks is the sandbox bank as real ones behave. The current account has History transactions, one an hour back from Newest,
// of which every second is a debit and every OddEvery-th is pending, with no date. It ignores date filters, repeats the narrative in
// SupplementaryData, quotes a record in its links, links its last page to itself, and has its own ways to say "no records".
type Quirks struct {
	Paging  Paging
	History int
	Newest  time.Time
}

// OddEvery is how often a transaction of Quirks cannot be judged by its date.
const OddEvery = 97

const quirkyPageSize = 250

// QuirkyID is the id of the nth transaction of Quirks, counted from 1.
func QuirkyID(n int) string { return fmt.Sprintf("txn-%06d", n) }

// AIS returns the bank's services, with the quirks in place of the plain ones.
func (q Quirks) AIS() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", AIS())
	const account = "GET /open-banking/{version}/aisp/accounts/" + CurrentAccount
	mux.HandleFunc(account+"/transactions", q.transactions)
	mux.HandleFunc(account+"/transactions/page/{after}", q.transactions)
	mux.HandleFunc(account+"/offers", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })
	mux.HandleFunc(account+"/direct-debits", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusOK) })
	mux.HandleFunc(account+"/scheduled-payments", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, http.StatusOK, json.RawMessage(`{"Data":null,"Meta":{}}`))
	})
	mux.HandleFunc(account+"/statements/{statement}", http.NotFound)
	return mux
}

func (q Quirks) transactions(w http.ResponseWriter, r *http.Request) {
	after, _ := strconv.Atoi(strings.TrimPrefix(r.PathValue("after")+r.URL.Query().Get("after"), "txn-"))
	link := func(after int) string {
		base := "http://ais.sandbox.internal/private/aisp/accounts/" + CurrentAccount + "/transactions"
		switch query := "fromBookingDateTime=2001-02-03&after=" + QuirkyID(after) + "&note=a%2bb;c"; {
		case after == 0:
			return base
		case q.Paging == ByPath:
			return base + "/page/" + QuirkyID(after)
		case q.Paging == BySignedLink:
			return fmt.Sprintf("%s?%s&Signature=%x", base, query, sha256.Sum256([]byte(query)))
		default:
			return base + "?after=" + QuirkyID(after)
		}
	}
	if _, issued, _ := strings.Cut(link(after), "?"); q.Paging == BySignedLink && after > 0 && r.URL.RawQuery != issued {
		w.Header()["Content-Type"] = nil
		w.WriteHeader(http.StatusForbidden)
		_, _ = w.Write([]byte(`{"Errors":[{"ErrorCode":"UK.OBIE.Signature.Invalid"}]}`)) // The caller has gone.
		return
	}
	last := min(after+quirkyPageSize, q.History)
	var records []map[string]string
	for n := after + 1; n <= last; n++ {
		record := map[string]string{"AccountId": CurrentAccount, "TransactionId": QuirkyID(n), "CreditDebitIndicator": direction(n%2 - 1), "Status": "Pending"}
		if n%OddEvery != 0 {
			maps.Copy(record, map[string]string{"Status": "Booked", "BookingDateTime": q.Newest.Add(-time.Duration(n) * time.Hour).Format(time.RFC3339)})
		}
		record["TransactionReference"], record["TransactionInformation"], record["SupplementaryData"] = CardNumber, "Example Clinic", "EXAMPLE CLINIC"
		records = append(records, record)
	}
	list, _ := json.Marshal(records) // strings
	body := struct {
		Data  data
		Links links
	}{data{"Transaction": list}, links{Self: link(after), Next: link(after)}}
	if last < q.History {
		body.Links.Next = link(last)
	}
	writeJSON(w, http.StatusOK, body)
}
