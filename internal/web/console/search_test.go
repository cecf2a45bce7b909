package console

import (
	"context"
	"encoding/csv"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
)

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
	c = w.commit(c.Authorise("psu-1", consent.AccountsOf("acc-2"), changeAt(time.Now(), "bank:SAMA", "")))
	revoked, err := c.Revoke(changeAt(time.Now(), "bank:SAMA", "psu-1 closed acc-1"))
	require.NoError(t, err)
	require.NoError(t, w.Store.Commit(context.Background(), consent.Commit{Versions: []*consent.Consent{revoked}}))

	for _, answer := range []*httptest.ResponseRecorder{
		w.get("consent?id=" + c.ID), w.get(""), w.get("search?customer=psu-1&account=acc-1"), w.get("search.csv?customer=psu-1"),
		w.get("record?id=psu-1"), w.get("consent?id=psu-1"), w.get("evidence?id=psu-1"), w.get("psu-1"), w.get("customer?id=psu-1"),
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
		"psu-1": "customer?id=" + r.Customer, r.Customer: "customer?id=" + r.Customer, "acc-1": "search?account=" + r.Accounts[0],
	} {
		require.Equal(t, to, w.post("find", url.Values{"id": {id}}).Header().Get("Location"), id)
	}
}

func TestADownloadThatFailsNeverLooksWhole(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	server := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		_ = w.newVisit(out, r, "search.csv", "nadia").reply.Download("trail.csv", "text/csv",
			func(file io.Writer) error {
				_, _ = file.Write(make([]byte, 1<<20))
				return io.ErrUnexpectedEOF
			})
	}))
	defer server.Close()
	answer, err := server.Client().Get(server.URL)
	require.NoError(t, err)
	defer answer.Body.Close()
	_, err = io.ReadAll(answer.Body)
	require.Error(t, err)
}
