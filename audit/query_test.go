package audit_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

func TestEachFilterAgreesWithAPlainScan(t *testing.T) {
	f := newFixture(t)
	trail := f.trail(t)
	x := f.records[300+slices.IndexFunc(f.records[300:], func(r *audit.Record) bool { return r.Outcome == audit.Deny })]
	at := x.Start.Truncate(time.Millisecond)
	for name, c := range map[string]struct {
		filter audit.Filter
		keep   func(*audit.Record) bool
	}{
		"none":     {audit.Filter{}, func(*audit.Record) bool { return true }},
		"id":       {audit.Filter{ID: x.ID}, func(r *audit.Record) bool { return r == x }},
		"trace":    {audit.Filter{TraceID: x.TraceID}, func(r *audit.Record) bool { return r == x }},
		"consent":  {audit.Filter{ConsentID: x.ConsentID}, func(r *audit.Record) bool { return r.ConsentID == x.ConsentID }},
		"customer": {audit.Filter{Customer: x.Customer}, func(r *audit.Record) bool { return r.Customer == x.Customer }},
		"account":  {audit.Filter{Account: x.Accounts[0]}, func(r *audit.Record) bool { return r.Accounts[0] == x.Accounts[0] }},
		"client":   {audit.Filter{Client: x.Client}, func(r *audit.Record) bool { return r.Client == x.Client }},
		"reason":   {audit.Filter{Reason: x.Reasons[0]}, func(r *audit.Record) bool { return slices.Equal(r.Reasons, x.Reasons) }},
		"bank and outcome": {audit.Filter{Bank: x.Bank, Outcome: audit.Deny},
			func(r *audit.Record) bool { return r.Bank == x.Bank && r.Outcome == audit.Deny }},
		"since":                  {audit.Filter{Since: at}, func(r *audit.Record) bool { return !r.Start.Before(at) }},
		"until":                  {audit.Filter{Until: at}, func(r *audit.Record) bool { return r.Start.Before(at) }},
		"another kind":           {audit.Filter{Kinds: []audit.Kind{audit.KindLogin}}, func(*audit.Record) bool { return false }},
		"another action":         {audit.Filter{Action: "view"}, func(*audit.Record) bool { return false }},
		"a value in a wrong key": {audit.Filter{ConsentID: x.Customer}, func(*audit.Record) bool { return false }},
	} {
		t.Run(name, func(t *testing.T) {
			want := slices.DeleteFunc(slices.Clone(f.records), func(r *audit.Record) bool { return !c.keep(r) })
			assert.Equal(t, want, append([]*audit.Record{}, audittest.All(t, trail, c.filter)...))
			report, err := trail.Report(t.Context(), c.filter)
			require.NoError(t, err)
			assert.EqualValues(t, len(want), report.Records)
			for _, c.filter.NewestFirst = range []bool{false, true} {
				assert.Equal(t, ids(want), paged(t, trail, c.filter, 70))
				slices.Reverse(want)
			}
		})
	}
	got, err := trail.Get(t.Context(), x.ID)
	assert.Equal(t, x, got, err)
	_, err = trail.Get(t.Context(), "")
	assert.ErrorIs(t, err, audit.ErrNotFound)
	_, err = trail.Query(t.Context(), audit.Filter{After: "rubbish"}, nil)
	assert.ErrorIs(t, err, audit.ErrBadPage)
}

func paged(t *testing.T, trail *audit.Trail, filter audit.Filter, size int) []string {
	found := []string{}
	for filter.Limit = size; ; {
		before := len(found)
		next, err := trail.Query(t.Context(), filter, func(r *audit.Record) error { found = append(found, r.ID); return nil })
		require.NoError(t, err)
		require.True(t, filter.After == "" || len(found) > before, "an empty page was offered")
		if filter.After = next; next == "" {
			return found
		}
		require.Len(t, found, before+size)
	}
}

func TestFollowSeesEachNewRecordOnce(t *testing.T) {
	journal, traffic := audittest.Open(t, smallSegments(t)), audittest.NewTraffic(1, 5)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	want, done := traffic.Append(t, journal, 50), errors.New("done")
	var got []*audit.Record
	err := journal.Trail().Follow(ctx, audit.Filter{}, func(r *audit.Record) error { got = append(got, r); return nil }, func() error {
		if len(want) > 400 {
			return done
		}
		want = append(want, traffic.Append(t, journal, 200)...)
		return nil
	})
	require.ErrorIs(t, err, done)
	assert.Equal(t, ids(want), ids(got))
}

func TestReport(t *testing.T) {
	journal := audittest.Open(t, audittest.Options(t.TempDir()))
	day := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	next, last := day.AddDate(0, 0, 1), day.AddDate(0, 0, 2)
	withheld := audit.Withheld{Accounts: 1, Direction: 2, Window: 3, Detail: 4, Rule: 5, Totals: 6, CardNumbers: 7, Unexpected: 800}
	require.NoError(t, journal.Append([]*audit.Record{
		{Kind: audit.KindDecision, Action: "read", Start: next, Client: "a", Outcome: audit.Allow, Reasons: []string{"upstream_failed"}},
		{Kind: audit.KindDecision, Action: "read", Start: day, Client: "a", Outcome: audit.Allow, Withheld: withheld},
		{Kind: audit.KindDecision, Action: "read", Start: next.Add(-1), Client: "b", Outcome: audit.Deny, Reasons: []string{"x", "y", "y"}},
		{Kind: audit.KindDecision, Action: "view", Start: last, Client: "b", Bank: "a", Outcome: audit.Deny, Reasons: []string{"y"}},
		{Kind: audit.KindShadow, Action: "disagree", Start: day, Client: "a", Outcome: audit.Deny, Reasons: []string{"z"}},
		{Kind: audit.KindLogin, Action: "login", Start: day, Outcome: audit.Deny},
		{Kind: audit.KindConsent, Action: "revoke", Start: day},
		{Kind: audit.KindSummary, Action: "throttle", Start: day, Count: 900},
		{Kind: audit.KindSummary, Action: "shed", Start: day, Client: "a", Outcome: audit.Deny, Count: 70},
	}...))
	report, err := journal.Trail().Report(t.Context(), audit.Filter{}, day, next, last)
	require.NoError(t, err)
	tally := func(total, refused, failed int64) audit.Tally {
		return audit.Tally{Total: total, Refused: refused, Failed: failed}
	}
	assert.Equal(t, &audit.Report{
		Records: 9, Earliest: day, Latest: last, Calls: tally(4, 2, 1), Logins: tally(1, 1, 0), Throttled: 900, Shed: 70, ShedByClient: map[string]int64{"a": 70},
		Reasons:  []audit.ReasonCount{{Reason: "y", Count: 2}, {Reason: "x", Count: 1}},
		Clients:  []audit.ClientTally{{Client: "b", Tally: tally(2, 2, 0)}, {Client: "a", Tally: tally(2, 0, 1)}},
		Failures: []audit.ReasonCount{{Reason: "upstream_failed", Count: 1}},
		Trimmed:  1, Withheld: withheld,
		Events: map[audit.Kind]map[string]int64{
			"decision": {"read": 3, "view": 1}, "shadow": {"disagree": 1}, "login": {"login": 1}, "consent": {"revoke": 1}, "summary": {"throttle": 1, "shed": 1},
		},
		Buckets: []audit.Bucket{{Start: day, Tally: tally(2, 1, 0)}, {Start: next, Tally: tally(1, 0, 1)}},
	}, report)
}
