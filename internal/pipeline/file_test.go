package pipeline_test

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
)

func statement(account, id, year string) string {
	return fmt.Sprintf(`{"AccountId":%q,"StatementId":%q,"StartDateTime":"%s-02-01T00:00:00Z",`+
		`"EndDateTime":"%[3]s-02-28T00:00:00Z"}`, account, id, year)
}

func statements(record, next string) http.HandlerFunc {
	if next == "" {
		return says(200, `{"Data":{"Statement":[`+record+`]}}`)
	}
	return says(200, `{"Data":{"Statement":[`+record+`]},"Links":{"Next":"`+next+`"}}`)
}

// bankWith answers for a file, for its statement and for the lists of statements.
func bankWith(file, single, list http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch {
		case strings.HasSuffix(r.URL.Path, "/file"):
			file(w, r)
		case strings.HasSuffix(r.URL.Path, "/s1"):
			single(w, r)
		default:
			list(w, r)
		}
	}
}

func TestAFileLeavesOnlyIfItsStatementIsCovered(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	open := r.consent("a1")
	since2024 := r.consentWith(consent.Terms{From: time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)}, "a1")
	missing, ours, other := says(404, ""), statement("a1", "s1", "2024"), statement("a1", "s2", "2024")
	old, theirs := statement("a1", "s1", "2023"), statement("a2", "s1", "2024")
	// paged has the statement on one page, and gives each page the link that next makes.
	paged := func(onPage int, next func(page int) int) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			page, _ := strconv.Atoi(r.URL.Query().Get("page"))
			record := other
			if page == onPage {
				record = ours
			}
			statements(record, "?page="+strconv.Itoa(next(page)))(w, r)
		}
	}
	onwards := func(page int) int { return page + 1 }
	round := func(page int) int { return page%3 + 1 }

	for name, c := range map[string]struct {
		id           string
		single, list http.HandlerFunc
		status       int
		reason       string
	}{
		"described":               {since2024, statements(ours, ""), nil, 200, ""},
		"too old":                 {since2024, statements(old, ""), nil, 403, "outside_window"},
		"another account's":       {open, statements(theirs, ""), missing, 403, "account_not_covered"},
		"another statement":       {open, statements(other, ""), nil, 502, "answer_uncheckable"},
		"a look-up that fails":    {open, says(500, ""), nil, 500, "upstream_error"},
		"no look-up, no window":   {open, missing, missing, 200, ""},
		"no look-up but a window": {since2024, missing, missing, 404, "upstream_error"},
		"an unknown id":           {open, says(400, ""), missing, 400, "upstream_error"},
		"on a later page":         {since2024, missing, paged(3, onwards), 200, ""},
		"on no page":              {open, missing, statements(other, ""), 403, "account_not_covered"},
		"a list without end":      {open, missing, paged(-1, onwards), 502, "answer_uncheckable"},
		"a list that goes round":  {open, missing, paged(-1, round), 502, "answer_uncheckable"},
	} {
		asked := false
		r.host.upstream = bankWith(func(w http.ResponseWriter, r *http.Request) {
			asked = true
			says(200, "%PDF", "Content-Type", "application/pdf")(w, r)
		}, c.single, c.list)
		a := r.get(fileOfA1, c.id)
		require.Equal(t, []any{c.status, c.reason}, a.ending(), name)
		require.Equal(t, []bool{c.status == 200, c.status == 200}, []bool{asked, a.Body.String() == "%PDF"}, name)
	}
}

func TestAFileIsRecordedBeforeItsFirstByteAndAfterItsLast(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	serve := func(file http.HandlerFunc) {
		r.host.upstream = bankWith(file, statements(statement("a1", "s1", "2024"), ""), nil)
	}

	serve(says(200, "%PDF", "Content-Type", "application/pdf"))
	a := r.get(fileOfA1, r.consent("a1"))
	require.Equal(t, "application/pdf", a.Header().Get("Content-Type"))
	record := r.recordOf(a)
	require.Equal(t, []int{1, 200}, []int{record.Released, record.UpstreamStatus})
	commitment := r.Recorder.NewCommitment(record.ID)
	_, _ = io.WriteString(commitment, "%PDF")
	sent := r.followUp("sent")
	require.Equal(t, []string{record.ID, commitment.Sum()}, []string{sent.Call, sent.Commitment})

	serve(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "%P")
		panic(http.ErrAbortHandler)
	})
	require.True(t, r.get(fileOfA1, r.consent("a1")).aborted, "a part is not passed off as the whole")
	require.Equal(t, []string{"upstream_failed"}, r.followUp("stop").Reasons)

	id := r.consent("a1")
	serve(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "early")
		r.revoke(id)
		_, _ = io.WriteString(w, "secret")
	})
	a = r.get(fileOfA1, id)
	require.Equal(t, []any{true, "early"}, []any{a.aborted, a.Body.String()})
	stop := r.followUp("stop")
	require.Equal(t, []any{audit.Deny, []string{"consent_revoked"}}, []any{stop.Outcome, stop.Reasons})
	require.Positive(t, r.host.breakOffs.Load())

	id = r.consent("a1")
	serve(says(200, "secret"))
	r.afterRecordOfRead(func() { r.revoke(id) })
	a = r.get(fileOfA1, id)
	require.Equal(t, []any{401, "consent_revoked"}, a.ending())
	require.NotContains(t, a.Body.String(), "secret")
}
