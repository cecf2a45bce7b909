package console

import (
	"bytes"
	"context"
	"encoding/csv"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
)

func (w *world) liveConsent(n int) *consent.Consent {
	return w.grant(n, time.Now().Add(-time.Minute), time.Now().Add(3*oneDay))
}

func (w *world) everyAddress(c *consent.Consent, r *audit.Record) []string {
	return []string{
		"", "search", "search.csv", "record?id=" + r.ID, "consent?id=" + c.ID, "evidence?id=" + c.ID, "policies", "policy?digest=" + w.Policy.Stats().Digest,
	}
}

// linkTo returns the address of the first link with these words, or "".
func linkTo(page, words string) string {
	match := regexp.MustCompile(`href="([^"]*)"[^>]*>` + regexp.QuoteMeta(words) + `<`).FindStringSubmatch(page)
	if match == nil {
		return ""
	}
	return html.UnescapeString(match[1])
}

// textOf is a page without its tags.
func textOf(page string) string {
	return strings.Join(strings.Fields(html.UnescapeString(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(page, " "))), " ")
}

// witness checks, as the header of an answer leaves, that its look is already in the trail.
type witness struct {
	*httptest.ResponseRecorder
	w    *world
	look *audit.Record
}

func (out *witness) WriteHeader(status int) {
	out.look = out.w.lookOf(out.ResponseRecorder)
	out.ResponseRecorder.WriteHeader(status)
}

func TestEachLookIsRecordedBeforeItsFirstByte(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c := w.liveConsent(1)
	for _, address := range w.everyAddress(c, w.read(c, "balances")) {
		out := &witness{ResponseRecorder: httptest.NewRecorder(), w: w}
		w.ServeHTTP(out, httptest.NewRequest(http.MethodGet, "/"+address, nil))
		route, _, _ := strings.Cut("/"+address, "?")
		require.Equal(t, []any{audit.KindAccess, "console", "console:nadia", route, http.StatusOK},
			[]any{out.look.Kind, out.look.Action, out.look.Actor, out.look.Request.Route, out.look.Status})
		require.Equal(t, strings.Contains(address, "id="), out.look.ConsentID == c.ID, address)
		require.Equal(t, contentPolicy, out.Header().Get("Content-Security-Policy"))
		require.Equal(t, "no-store", out.Header().Get("Cache-Control"))
		require.NotRegexp(t, `<script|<style| style=|(href|src|action)="(/|http)|ZgotmplZ`, out.Body.String())
	}
}

func TestNothingIsShownToAStrangerOrWithoutARecord(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c := w.liveConsent(1)
	addresses := w.everyAddress(c, w.read(c, "balances"))
	for _, address := range append(addresses, "console.css") {
		out := httptest.NewRecorder()
		w.Serve(out, httptest.NewRequest(http.MethodGet, "/"+address, nil), " ")
		require.Equal(t, http.StatusForbidden, out.Code, address)
		require.NotContains(t, out.Body.String(), c.Owner.Client)
	}
	require.NoError(t, w.Journal.Close())
	for _, address := range addresses {
		answer := w.get(address)
		require.Equal(t, http.StatusServiceUnavailable, answer.Code, address)
		require.Contains(t, answer.Body.String(), "The trail cannot be written")
		require.NotContains(t, answer.Body.String(), c.Owner.Client)
		require.Empty(t, answer.Header().Get("Content-Disposition"))
	}
}

func TestBadRequestsSayWhatIsWrong(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	for address, expected := range map[string]struct {
		status int
		words  string
	}{
		"nowhere":                 {404, "no such page"},
		"?period=2y":              {400, "one of 1h"},
		"search?since=3/4/2026":   {400, "ambiguous"},
		"search?kind=decisoin":    {400, "not a kind"},
		"search?order=up":         {400, "either oldest"},
		"search?clinet=acme":      {400, "not among these"},
		"search?bank=A&bank=B":    {400, "twice"},
		"search?after=!":          {400, "page marker"},
		"search?client=%zz":       {400, "damaged"},
		"search.csv?outcome=both": {400, "not an outcome"},
		"record?id=12":            {404, "no such record"},
		"consent":                 {400, "does not name"},
		"consent?id=aac-0":        {404, "no such consent"},
		"consent?id=%00%ff":       {404, "no such consent"},
		"evidence?id=aac-0":       {404, "no evidence"},
		"policy?digest=../x":      {400, "64 hexadecimal"},
		"find":                    {405, "cannot be opened"},

		"policy?digest=" + strings.Repeat("0", 64):      {404, "no such policy"},
		"search?client=" + strings.Repeat("a", maxForm): {400, "too long"},
	} {
		answer := w.get(address)
		require.Equal(t, expected.status, answer.Code, address)
		require.Contains(t, answer.Body.String(), expected.words, address)
		require.Equal(t, audit.Deny, w.lookOf(answer).Outcome, address)
	}
	require.Equal(t, http.StatusMethodNotAllowed, w.post("policies", nil).Code)
	require.Equal(t, http.StatusBadRequest, w.post("search", url.Values{"client": {strings.Repeat("a", maxForm)}}).Code)
	require.Equal(t, http.StatusForbidden, w.post("search", nil, "Sec-Fetch-Site", "cross-site").Code)
}

func TestTextFromRequestsStaysText(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	const text = "\"'><b>\u202e\x1b"
	c := w.commit(w.liveConsent(1).Revoke(changeAt(time.Now(), "operator:"+text, text)))
	r := &audit.Record{
		Kind: audit.KindDecision, Action: "read", Outcome: audit.Deny, Reasons: []string{text}, Message: text, Client: text, User: text, Issuer: text,
		Bank: text, ConsentID: c.ID, Request: audit.Request{Method: text, Route: text, Resource: text, Filter: text, RequestID: text, Stamp: text},
	}
	require.NoError(t, w.Recorder.Append(r))
	for _, address := range []string{"", "search", link("search", "client", text), "record?id=" + r.ID, "consent?id=" + c.ID} {
		page := w.page(address)
		require.Contains(t, page, `&#34;&#39;&gt;&lt;b&gt;\u202e\x1b`, address)
		require.NotRegexp(t, "<b>|\u202e|\x1b", page, address)
	}
	require.Equal(t, "evidence-___x__rm_.jsonl", evidenceName(`../x;"rm `))
}

func TestOverviewCountsAndLeadsToWhatItCounted(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	require.Contains(t, w.page(""), "No calls in this period")
	w.forget()
	c := w.liveConsent(1)
	w.propose(2, time.Now(), time.Now().Add(oneDay))
	w.grant(3, time.Now(), time.Now().Add(30*oneDay))
	require.NoError(t, w.Recorder.Append(w.decide(c, "offers", "acc-1", time.Now().Add(-3*oneDay))))
	for _, resource := range []string{"balances", "balances", "transactions", "offers"} {
		w.read(c, resource)
	}
	page := w.page("?period=24h")
	for _, figure := range []string{
		"Calls 4 ", "Refused 1 25% of calls", "Answers trimmed 1 ", "Permission missing 1 ", "budgetly 4 1 ", "Credits or debits not consented to 9 ",
		"Authorised 2 Awaiting customer 1 ", "1 consent, soonest first", "Asia/Riyadh (UTC+03:00)",
	} {
		require.Contains(t, textOf(page), figure)
	}
	require.Contains(t, textOf(w.page(linkTo(page, "Permission missing"))), " 1 record ")
	require.Contains(t, textOf(w.page("?period=7d")), "Calls 5 ")

	w.liveConsent(4)
	w.stock.latest.At = time.Now().Add(patience)
	require.Contains(t, textOf(w.page("")), "Authorised 2 ", "the store is not counted for every look")
	w.stock.latest.At = time.Now().Add(-patience)
	require.Contains(t, textOf(w.page("")), "Authorised 3 ")
}

func TestPagesOutliveTheStore(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c := w.liveConsent(1)
	require.NoError(t, w.Store.Close())
	require.Contains(t, w.page(""), "The consent store cannot be read")
	require.Regexp(t, "(?s)The consent store cannot be read.*Consent authorised", w.page("consent?id="+c.ID))
}

func TestOverviewReportsAnEditedTrail(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.read(w.liveConsent(1), "offers")
	records := w.Journal.Stats().Records
	w.await(func() bool { return w.Journal.Stats().Signed >= records })
	require.Zero(t, w.verifier.latest(), "nothing is verified until someone looks")
	w.page("")
	w.verifier.running.Wait()
	require.Contains(t, w.page(""), "The trail verifies")

	segments, err := filepath.Glob(filepath.Join(w.Journal.Dir(), "*.jsonl"))
	require.NoError(t, err)
	require.Len(t, segments, 1)
	content, err := os.ReadFile(segments[0])
	require.NoError(t, err)
	segment, err := os.OpenFile(segments[0], os.O_WRONLY, 0)
	require.NoError(t, err)
	defer segment.Close()
	_, err = segment.WriteAt([]byte("204"), int64(bytes.Index(content, []byte("203.0.113.24"))))
	require.NoError(t, err)
	w.verifyAgain()
	require.Contains(t, w.page(""), "The trail does not verify")
}

func TestSearchPagesAndCSVHoldEachMatchOnce(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c, other := w.liveConsent(1), w.liveConsent(2)
	var expected []string
	var records []*audit.Record
	for range 2*pageRows + 1 {
		r := w.decide(c, "balances", "acc-1", time.Now())
		expected, records = append(expected, r.ID), append(records, r, w.decide(other, "balances", "acc-2", time.Now()))
	}
	require.NoError(t, w.Recorder.Append(records...))

	first := w.post("search", url.Values{"customer": {" psu-1 "}, "kind": {"decision"}, "order": {"oldest"}, "bank": {""}}).Header().Get("Location")
	require.Equal(t, "search?kind=decision&customer="+w.Recorder.Customer("psu-1")+"&order=oldest", first)
	var listed []string
	for address := first; address != ""; {
		page := w.page(address)
		for _, match := range regexp.MustCompile(`id=(\w+)">Read`).FindAllStringSubmatch(page, -1) {
			listed = append(listed, match[1])
		}
		address = linkTo(page, "Next page")
	}
	require.Equal(t, expected, listed)

	rows, err := csv.NewReader(strings.NewReader(w.page(linkTo(w.page(first), "Download CSV")))).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 1+len(expected))
	for i, id := range expected {
		require.Equal(t, id, rows[1+i][0])
	}
	require.NotEmpty(t, linkTo(w.page("consent?id="+c.ID), "Next page"))
	require.Contains(t, w.page("search?client=nobody"), "No record matches")
}

func TestRealIdsReachNoPageAddressOrRecord(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c := w.liveConsent(1)
	c = w.commit(c.Authorise("psu-1", []string{"acc-2"}, changeAt(time.Now(), "bank:SAMA", "")))
	revoked, err := c.Revoke(changeAt(time.Now(), "bank:SAMA", "psu-1 closed acc-1"))
	require.NoError(t, err)
	require.NoError(t, w.Store.Commit(context.Background(), consent.Commit{Versions: []*consent.Consent{revoked}}))

	for _, answer := range []*httptest.ResponseRecorder{
		w.get("consent?id=" + c.ID), w.get(""), w.get("search?customer=psu-1&account=acc-1"), w.get("search.csv?customer=psu-1"),
		w.get("record?id=psu-1"), w.get("consent?id=psu-1"), w.get("evidence?id=psu-1"), w.get("psu-1"),
		w.post("search", url.Values{"customer": {"psu-1"}, "since": {"never"}}),
		w.post("find", url.Values{"id": {"acc-1"}}), w.post("find", url.Values{"id": {"psu-9"}}),
	} {
		look, err := w.lookOf(answer).MarshalBinary()
		require.NoError(t, err)
		require.NotRegexp(t, `psu-\d|acc-\d`, string(look)+answer.Header().Get("Location")+answer.Body.String())
	}
}

func TestFindGoesToWhatAnIdBelongsTo(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c := w.liveConsent(1)
	r := w.read(c, "balances")
	for id, to := range map[string]string{
		strings.ToUpper(r.ID): "record?id=" + r.ID, c.ID + "\n": "consent?id=" + c.ID, r.TraceID: "search?trace-id=" + r.TraceID,
		"psu-1": "search?customer=" + r.Customer, r.Customer: "search?customer=" + r.Customer, "acc-1": "search?account=" + r.Accounts[0],
	} {
		require.Equal(t, to, w.post("find", url.Values{"id": {id}}).Header().Get("Location"), id)
	}
}

func FuzzAddress(f *testing.F) {
	w := newWorld(f)
	for _, seed := range []string{"period=7d", "since=7d&kind=decision,consent&after=e30", "id=%00&after=eyJhIjotMX0", "customer=a_00&order=oldest"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, query string) {
		for _, page := range []string{"/", "/search", "/record", "/consent", "/policy"} {
			r, out := httptest.NewRequest(http.MethodGet, page, nil), httptest.NewRecorder()
			r.URL.RawQuery = query
			w.ServeHTTP(out, r)
			require.Less(t, out.Code, http.StatusInternalServerError, page)
			require.NotContains(t, out.Body.String(), "<script")
		}
	})
}
