package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/pipeline"
)

func TestAReadIsDecidedForwardedTrimmedAndRecordedBeforeItLeaves(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	id := r.consent("a1")
	r.host.upstream = says(200, twoBalances, "Etag", `"of both"`)
	a := &answer{ResponseRecorder: httptest.NewRecorder()}
	r.afterRecordOfRead(func() { assert.Empty(t, a.Header(), "nothing has left yet") })
	r.serve(a, newRequest(v31+"/balances", id, "X-Consent-Psu", "forged", "X-Custom", "kept"))

	require.Equal(t, oneBalance, a.Body.String())
	require.Empty(t, a.Header().Get("Etag"))
	sent := r.host.last.Load().Header
	for name, want := range map[string]string{
		"X-Consent-Id": id, "X-Consent-Psu": "psu", "X-Consent-Accounts": "a1", "X-Custom": "kept", "Authorization": "",
	} {
		require.Equal(t, want, sent.Get(name), name)
	}
	record := r.recordOf(a)
	require.Equal(t, []any{audit.Allow, 200, 200}, []any{record.Outcome, record.Status, record.UpstreamStatus})
	require.Equal(t, []int{1, 1}, []int{record.Released, record.Withheld.Accounts})
	commitment := r.Recorder.NewCommitment(record.ID)
	_, _ = commitment.Write(a.Body.Bytes())
	require.Equal(t, commitment.Sum(), record.Commitment)
}

func TestARefusedReadIsRecordedAndNeverForwarded(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	id, revoked := r.consent("a1"), r.consent("a1")
	r.revoke(revoked)
	for _, c := range []struct {
		path, id string
		headers  []string
		status   int
		reason   string
	}{
		{"/balances", "unknown", nil, 401, "consent_not_found"},
		{"/balances", revoked, nil, 401, "consent_revoked"},
		{"/accounts/a2/balances", id, nil, 403, "account_not_covered"},
		{"/offers", id, nil, 403, "permission_missing"},
		{"/nowhere", id, nil, 404, "route_unknown"},
		{"/balances?a=1;b=2", id, nil, 400, "field_invalid"},
		{"/balances?a=%zz", id, nil, 400, "field_invalid"},
		{"/balances?accountId=a2", id, nil, 400, "field_unexpected"},
		{"/balances?consentgate_cursor=made-up", id, nil, 400, "field_invalid"},
		{"/balances", id, []string{"Accept", "application/jose+jwe"}, 406, "not_acceptable"},
	} {
		a := r.get(v31+c.path, c.id, c.headers...)
		require.Equal(t, []any{c.status, c.reason}, a.ending(), c.path)
		record := r.recordOf(a)
		require.Equal(t, []any{audit.Deny, c.status, c.reason}, []any{record.Outcome, record.Status, record.Reasons[0]})
	}

	r.store.down.Store(true)
	require.Equal(t, []string{"store_unavailable"}, r.recordOf(r.get(v31+"/balances", id)).Reasons)
	r.store.down.Store(false)
	r.Recorder.Suspend(errors.New("the disk is full"))
	require.Equal(t, []any{503, "trail_unavailable"}, r.get(v31+"/balances", id).ending())
	require.Zero(t, r.host.calls.Load())
}

func TestAnAnswerThatCannotBeCheckedIsNotReleased(t *testing.T) {
	t.Parallel()
	const page = `{"Data":{"Balance":[{"AccountId":"secret"}]}}`
	r := newRig(t, "", func(c *pipeline.Config) { c.MaxAnswerSize = 64 << 10 })
	id := r.consent("a1")
	huge := page + strings.Repeat(" ", 64<<10+1-len(page))
	for name, c := range map[string]struct {
		upstream http.HandlerFunc
		cause    string
	}{
		"another content type":  {says(200, "<secret/>", "Content-Type", "application/xml"), "Content-Type"},
		"an encrypted answer":   {says(200, "secret.secret", "Content-Type", "application/jose+jwe"), "Content-Type"},
		"another charset":       {says(200, page, "Content-Type", "application/json; charset=utf-7"), "charset"},
		"a range":               {says(206, page, "Content-Range", "bytes 0-9/99"), "Partial Content"},
		"a range called whole":  {says(200, page, "Content-Range", "bytes 0-9/99"), "range"},
		"another success":       {says(203, page), "not OK"},
		"not modified":          {says(304, "", "ETag", `"secret"`), "Not Modified"},
		"a redirect":            {says(302, page, "Location", "/secret"), "Found"},
		"broken JSON":           {says(200, page[:len(page)-3]), "invalid JSON"},
		"a byte over the cap":   {says(200, huge), "64 KiB"},
		"declared over the cap": {says(200, huge, "Content-Length", fmt.Sprint(len(huge))), "64 KiB"},
		"no answer":             {func(http.ResponseWriter, *http.Request) {}, "no answer"},
		"a handler that panics": {func(http.ResponseWriter, *http.Request) { panic("secret") }, "broke off"},
		"a link to another account": {
			says(200, `{"Data":{"Balance":[]},"Links":{"Next":"https://bank.example/accounts/secret/balances"}}`),
			"Next",
		},
	} {
		r.host.upstream = c.upstream
		a := r.get(v31+"/accounts/a1/balances", id)
		require.Equal(t, http.StatusBadGateway, a.Code, name)
		require.Contains(t, a.get("Message"), c.cause, name)
		record := r.recordOf(a)
		require.Equal(t, []any{audit.Allow, 502, 0}, []any{record.Outcome, record.Status, record.Released}, name)
		require.NotContains(t, fmt.Sprint(a.Header(), a.Body, record.Message), "secret", name)
	}
	r.host.upstream = says(200, huge[:len(huge)-1])
	require.Equal(t, http.StatusOK, r.get(v31+"/balances", id).Code, "an answer at the cap passes")
}

func TestAnEmptyAnswerIsAnEmptyList(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	id := r.consent("a1")
	for _, status := range []int{http.StatusOK, http.StatusNoContent} {
		r.host.upstream = says(status, "")
		a := r.get(v31+"/balances", id)
		require.Equal(t, []any{200, "[]"}, []any{a.Code, a.get("Data.Balance")})
	}
}

func TestOnlyJSONIsAskedForAndOnlyListedHeadersComeBack(t *testing.T) {
	t.Parallel()
	r := newRig(t, "", func(c *pipeline.Config) { c.PassHeaders = []string{"x-served-by"} })
	r.host.upstream = says(200, oneBalance, "X-Served-By", "core-1", "X-Total-Count", "4", "Etag", `"unchanged"`)
	a := r.get(v31+"/balances", r.consent("a1"), "Accept", "application/jose+jwe, application/json;q=0.5")
	require.Equal(t, "application/json", r.host.last.Load().Header.Get("Accept"))
	for name, want := range map[string]string{"X-Served-By": "core-1", "X-Total-Count": "", "Etag": `"unchanged"`} {
		require.Equal(t, want, a.Header().Get(name), name)
	}
}

func TestAnUpstreams401IsNotAboutCredentialsThatItNeverSaw(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	r.host.upstream = says(http.StatusUnauthorized, "")
	a := r.get(v31+"/balances", r.consent("a1"))
	require.Equal(t, []any{502, "upstream_error"}, a.ending())
	require.Equal(t, http.StatusUnauthorized, r.recordOf(a).UpstreamStatus)
}

func TestATraceIsKeptWhetherOrNotItIsSampled(t *testing.T) {
	t.Parallel()
	const trace, parent = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"
	r := newRig(t, "")
	id := r.consent("a1")
	r.host.upstream = says(200, oneBalance)
	for _, flags := range []string{"01", "00"} {
		traceparent := "00-" + trace + "-" + parent + "-" + flags
		record := r.recordOf(r.get(v31+"/balances", id, "traceparent", traceparent, "tracestate", "v=1"))
		require.Equal(t, []string{trace, parent}, []string{record.TraceID, record.ParentSpanID})
		sent := r.host.last.Load().Header
		require.Equal(t, "00-"+trace+"-"+record.ID[12:]+"-01", sent.Get("traceparent"))
		require.Equal(t, "v=1", sent.Get("tracestate"))
	}
	untraced := r.recordOf(r.get(v31+"/balances", id))
	require.Contains(t, r.host.last.Load().Header.Get("traceparent"), untraced.TraceID)
}

func TestManyLargeAnswersAtOnceTakeTurns(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	id := r.consent("a1")
	kept := strings.TrimSuffix(strings.Repeat(`{"AccountId":"a1"},`, 120_000), ",")
	r.host.upstream = says(200, `{"Data":{"Balance":[`+kept+`,{"AccountId":"a2"}]}}`)
	var callers sync.WaitGroup
	for range 6 {
		callers.Go(func() {
			body := r.get(v31+"/balances", id).Body.String()
			assert.True(t, body == `{"Data":{"Balance":[`+kept+`]}}`, "%.200s", body)
		})
	}
	callers.Wait()
}

func TestAChangeDuringARead(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	during := func(path string, upstream http.HandlerFunc, change func(id string)) *answer {
		id, before := r.consent("a1", "a2"), r.host.calls.Load()
		r.host.upstream = func(w http.ResponseWriter, request *http.Request) {
			change(id)
			upstream(w, request)
		}
		a := r.get(v31+path, id)
		require.Equal(t, before+1, r.host.calls.Load(), "the bank is asked once")
		return a
	}
	dropA2 := func(id string) { r.authorise(id, "a1") }

	for _, upstream := range []http.HandlerFunc{says(200, twoBalances), says(400, `{"Errors":[{"ErrorCode":"a1"}]}`)} {
		a := during("/balances", upstream, r.revoke)
		require.Equal(t, []any{401, "consent_revoked"}, a.ending())
		record := r.recordOf(a)
		require.Equal(t, []any{audit.Deny, 0, ""}, []any{record.Outcome, record.Released, record.Commitment})
	}

	a := during("/balances", says(200, twoBalances), dropA2)
	require.Equal(t, oneBalance, a.Body.String(), "the rest is still served")
	require.Equal(t, []int{3, 1}, []int{r.recordOf(a).ConsentVersion, r.recordOf(a).Released})
	require.Equal(t, oneBalance, during("/accounts/a1/balances", says(200, oneBalance), dropA2).Body.String())
	a = during("/accounts/a2/balances", says(200, twoBalances), dropA2)
	require.Equal(t, []any{403, "account_not_covered"}, a.ending())

	a = during("/balances", says(200, twoBalances), func(string) {
		r.store.down.Store(true)
		time.Sleep(lifecycle.Lease)
	})
	require.Equal(t, []any{503, "store_unavailable"}, a.ending())
	require.Zero(t, r.recordOf(a).Released)
}

func TestARevocationWhileTheRecordIsWrittenStopsTheAnswer(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	id := r.consent("a1")
	r.host.upstream = says(200, oneBalance, "Content-Language", "secret")
	r.afterRecordOfRead(func() { r.revoke(id) })
	a := r.get(v31+"/balances", id)
	require.Equal(t, []any{401, "consent_revoked"}, a.ending())
	require.Empty(t, a.Header().Get("Content-Language"))
	stop := r.recordOf(a)
	require.Equal(t, []any{"stop", 401, r.followUp("read").ID}, []any{stop.Action, stop.Status, stop.Call})
}

func TestACallerThatHangsUpLeavesARecordOfAnAllowedCall(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	ctx, hangUp := context.WithCancel(t.Context())
	r.host.upstream = func(http.ResponseWriter, *http.Request) { hangUp() }
	r.serve(httptest.NewRecorder(), newRequest(v31+"/balances", r.consent("a1")).WithContext(ctx))
	record := r.followUp("read")
	require.Equal(t, []any{audit.Allow, 499, "client_left"}, []any{record.Outcome, record.Status, record.Reasons[0]})
}

// BenchmarkASmallRead shows the allocations of the pipeline. Its time is mostly that of the disk.
func BenchmarkASmallRead(b *testing.B) {
	r := newRig(b, "")
	r.host.upstream = says(200, oneBalance)
	request := newRequest(v31+"/accounts/a1/balances", r.consent("a1"), "Accept", "*/*", "User-Agent", "bench")
	b.ReportAllocs()
	for b.Loop() {
		if err := r.Serve(httptest.NewRecorder(), request, r.host); err != nil {
			b.Fatal(err)
		}
	}
}
