package disclosure_test

import (
	"net/url"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
)

var filter = routes.DateFilter{From: "from", To: "to"}

func TestNarrow(t *testing.T) {
	window := disclosure.Window{From: ms("2024-01-01T00:00:00.5Z"), To: ms("2024-06-30T12:00:00.5Z")}
	const whole = "from=2024-01-01T00:00:00&to=2024-06-30T12:00:01"
	for query, want := range map[string]disclosure.Narrowed{
		"":                                {Query: whole},
		"z=%7e+1&from=&page=2&flag":       {Query: "z=%7e+1&from=2024-01-01T00:00:00&page=2&flag&to=2024-06-30T12:00:01"},
		"%66rom=2001-01-01&to=20990101":   {Query: whole, Asked: "2001-01-01T00:00:00/2099-01-01T00:00:00"},
		"from=20240201T104012.567+01":     {Query: "from=2024-02-01T10:40:12.567&to=2024-06-30T12:00:01", Asked: "2024-02-01T10:40:12.567/.."},
		"to=2023-05-01":                   {Query: "to=2023-05-01T00:00:00&from=2023-05-01T00:00:00", Asked: "../2023-05-01T00:00:00"},
		"to=2024-02-01T00:00:00.000Z&a=1": {Query: "to=2024-02-01T00:00:00.000&a=1&from=2024-01-01T00:00:00", Asked: "../2024-02-01T00:00:00.000"},
		"from=2025-05-01":                 {Query: "from=2025-05-01T00:00:00&to=2025-05-01T00:00:00", Asked: "2025-05-01T00:00:00/.."},
	} {
		got, err := disclosure.Narrow(query, filter, window, time.UTC)
		require.NoError(t, err, query)
		assert.Equal(t, want, got, query)
	}

	got, err := disclosure.Narrow("", filter, window, nil)
	require.NoError(t, err)
	assert.Equal(t, "from=2023-12-31T12:00:00&to=2024-07-01T02:00:01", got.Query, "with no setting, the upstream may be in any zone")

	forEver := disclosure.Window{From: disclosure.Always.From, To: ms("9999-12-31T23:59:59Z")}
	got, err = disclosure.Narrow("", filter, forEver, nil)
	require.NoError(t, err)
	assert.Empty(t, got.Query, "a year of five digits is not sent")

	got, err = disclosure.Narrow("from=x", routes.DateFilter{}, window, nil)
	require.NoError(t, err)
	assert.Equal(t, "from=x", got.Query)
}

func TestABadFilterNamesItsParameter(t *testing.T) {
	for query, want := range map[string]string{
		"from=yesterday": "from: not an ISO 8601", "to=2024-02-30": "to: the calendar has no such day",
		"to=%zz": "to: not an ISO 8601", "from=2024-01-01&from=2024-01-02": "from: the parameter is repeated",
	} {
		_, err := disclosure.Narrow(query, filter, disclosure.Always, nil)
		assert.ErrorContains(t, err, want)
	}
}

func TestNarrowingLosesNoRecordInEitherReadingOfTheFilter(t *testing.T) {
	const layout = "2006-01-02T15:04:05"
	// The clocks change in both America and Europe within these days.
	instant := rapid.Map(rapid.IntRange(0, 12*48), func(halfHours int) time.Time {
		return time.Date(2024, 10, 25, 0, 30*halfHours, 0, 0, time.UTC)
	})
	rapid.Check(t, func(t *rapid.T) {
		home, err := time.LoadLocation(rapid.SampledFrom([]string{"Europe/London", "Europe/Berlin", "America/New_York", "Pacific/Kiritimati"}).Draw(t, "zone"))
		require.NoError(t, err)
		setting := rapid.SampledFrom([]*time.Location{home, nil}).Draw(t, "setting")
		reading := rapid.SampledFrom([]*time.Location{home, time.UTC}).Draw(t, "reading")
		start, end, from, to := instant.Draw(t, "start"), instant.Draw(t, "end"), instant.Draw(t, "from"), instant.Draw(t, "to")
		if from.After(to) {
			from, to = to, from
		}
		asked := url.Values{"from": {from.Format(layout)}, "to": {to.Format(layout)}}
		window := disclosure.Window{From: start.UnixMilli(), To: end.UnixMilli()}
		narrowed, err := disclosure.Narrow(asked.Encode(), filter, window, setting)
		require.NoError(t, err)
		sent, err := url.ParseQuery(narrowed.Query)
		require.NoError(t, err)
		require.LessOrEqual(t, sent.Get("from"), sent.Get("to"))

		selects := func(query url.Values, booked time.Time) bool {
			wall := booked.In(reading).Format(layout)
			return query.Get("from") <= wall && wall <= query.Get("to")
		}
		for booked := start; !booked.After(end); booked = booked.Add(30 * time.Minute) {
			require.Equal(t, selects(asked, booked), selects(sent, booked), booked)
		}
	})
}

func FuzzNarrow(f *testing.F) {
	f.Add("page=2&from=2024-02-01T10:40:12.567+01&to=20240301")
	f.Fuzz(func(t *testing.T, query string) {
		once, err := disclosure.Narrow(query, filter, year2024, nil)
		if err != nil {
			return
		}
		// A paging link brings the narrowed query back.
		twice, err := disclosure.Narrow(once.Query, filter, year2024, nil)
		require.NoError(t, err)
		assert.Equal(t, once.Query, twice.Query)
	})
}

func ms(text string) int64 { return instant(text).UnixMilli() }

var year2024 = disclosure.Window{From: ms("2024-01-01T00:00:00Z"), To: ms("2024-12-31T00:00:00Z")}
