package statistics_test

import (
	"encoding/json"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/desk/statistics"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

func TestDailyFigures(t *testing.T) {
	london, err := time.LoadLocation("Europe/London")
	require.NoError(t, err)
	// The next day has 23 hours.
	first := time.Date(2026, 3, 28, 0, 0, 0, 0, london)
	journal := audittest.Open(t, audittest.Options(t.TempDir()))
	call := func(after time.Duration, status int, edit func(*audit.Record)) {
		r := &audit.Record{
			Kind: audit.KindDecision, Action: "read", Outcome: audit.Allow, Start: first.Add(after), End: first.Add(after + 100*time.Millisecond), Status: status,
			Request: audit.Request{Method: "GET", Route: "/ob/v3.1/accounts"}, Policy: audit.Policy{Input: []byte(`{"request":{"api":"v3.1"}}`)},
		}
		if status >= 500 {
			r.Reasons = []string{"upstream_failed"}
		} else if status >= 400 {
			r.Outcome, r.Reasons, r.Policy = audit.Deny, []string{"route_unknown"}, audit.Policy{}
		}
		if edit != nil {
			edit(r)
		}
		require.NoError(t, journal.Append(r))
	}
	failures := func(after time.Duration, count int) {
		for i := range count {
			call(after+time.Duration(i)*time.Second, 502, nil)
		}
	}
	failures(time.Hour, 4) // one short of an outage
	call(2*time.Hour, 200, func(r *audit.Record) { r.End = r.Start.Add(1200 * time.Millisecond) })
	call(2*time.Hour, 200, func(r *audit.Record) { r.Call = audit.NewID(first) }) // a batch's second item
	failures(23*time.Hour, 3)
	call(23*time.Hour+time.Minute, 404, func(r *audit.Record) { r.Request.Route = "/ob/v3.1/made-up" })
	failures(23*time.Hour+2*time.Minute, 2)
	call(24*time.Hour+138*time.Minute, 201, func(r *audit.Record) { r.Kind, r.Action = audit.KindConsent, "create" })
	call(30*time.Hour, 200, nil)
	call(30*time.Hour, 403, func(r *audit.Record) {
		r.Action, r.Call, r.Reasons = "stop", audit.NewID(first), []string{"consent_revoked"}
	})
	call(30*time.Hour, 0, func(r *audit.Record) { r.Action = "sent" })

	figures, err := statistics.Daily(t.Context(), journal.Trail(), audit.Filter{Since: first, Until: first.AddDate(0, 0, 3)}, first.AddDate(1, 0, 0))
	require.NoError(t, err)
	text, err := json.Marshal(figures)
	require.NoError(t, err)
	assert.Equal(t, "Europe/London", figures.TimeZone)
	assert.JSONEq(t, `[
		["2026-03-28", "v3.1", "all",                   11, 1, 1, 9, 9, 81.818, 200, 3600, 95.833],
		["2026-03-28", "v3.1", "(no endpoint)",         1,  0, 1, 0, 0, 0,      100, 0,    100],
		["2026-03-28", "v3.1", "GET /ob/v3.1/accounts", 10, 1, 0, 9, 9, 90,     210, 3600, 95.833],
		["2026-03-29", "v3.1", "all",                   2,  1, 1, 0, 0, 0,      100, 8280, 90],
		["2026-03-29", "v3.1", "GET /ob/v3.1/accounts", 2,  1, 1, 0, 0, 0,      100, 8280, 90],
		["2026-03-30", "v3.1", "all",                   0,  0, 0, 0, 0, null,   null, null, null]]`,
		gjson.GetBytes(text, "days.#.[date,api,endpoint,requests,served,refused,failed,errors,error_rate_percent,mean_response_ms,downtime_seconds,uptime_percent]").Raw)
}
