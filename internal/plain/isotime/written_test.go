package isotime_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/plain/isotime"
)

func TestAWrittenDateLastsAsLongAsWhatItNames(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2026-01-01 00:00 to 2027-01-01 00:00": {"2026", " 2026 "},
		"2026-11-01 00:00 to 2026-12-01 00:00": {"2026-11", "Nov 2026", "November, 2026"},
		"2026-12-14 00:00 to 2026-12-21 00:00": {"2026-W51"},
		"2026-12-19 00:00 to 2026-12-20 00:00": {
			"2026-12-19", "2026-353", "2026-W51-6", "2026-12-19+03:00", "Saturday, December 19th 2026", "2026-Dec-19",
			"Dec 19, 26", "19.12.2026",
		},
		"2026-12-19 03:00 to 2026-12-20 03:00": {"2026-12-19Z", "19 Dec 2026 UTC"},
		"2026-12-19 00:30 to 2026-12-19 00:30": {
			"2026-12-19T00:30", "19 Dec 2026 at 12:30 AM", "18/12/2026 9:30:00.000 PM GMT", "20261219 0:30",
			"18-Dec-2026 22:30 GMT+01:00", "Fri, 18 Dec 2026 16:30:00 -0500",
		},
	} {
		for _, text := range spellings {
			got, err := isotime.ParseWritten(text, riyadh, "")
			require.NoError(t, err, text)
			const layout = "2006-01-02 15:04"
			assert.Equal(t, want, got.Start.In(riyadh).Format(layout)+" to "+got.End.In(riyadh).Format(layout), text)
		}
	}
}

func TestAWrittenDateIsNeverGuessed(t *testing.T) {
	for text, want := range map[string]string{
		"01/02/2030":           "may be 2030-02-01 or 2030-01-02",
		"31-Jan-30":            "may be 2030-01-31 or 2031-01-30",
		"31/02/2030":           "no such day",
		"31 Jan 2030 13:00 pm": "no such time",
		"31 Jan 2030 9:00 EST": "not an ISO 8601",
		"Jan 2030 9:00":        "not an ISO 8601",
	} {
		_, err := isotime.ParseWritten(text, riyadh, "")
		assert.ErrorContains(t, err, want, text)
	}
	_, err := isotime.ParseWritten("31 Jan 2030", nil, "")
	assert.ErrorIs(t, err, isotime.ErrNoZone)
}

func FuzzParseWritten(f *testing.F) {
	for _, seed := range []string{"Sat, 19th December 2026 at 2:30 pm GMT+01", "01/02/03", "2026", "2026-W51"} {
		f.Add(seed, "dmy")
	}
	f.Fuzz(func(t *testing.T, text, order string) {
		got, err := isotime.ParseWritten(text, riyadh, order)
		if err == nil {
			require.False(t, got.End.Before(got.Start))
		}
		if want, isoErr := isotime.Parse(text, riyadh); isoErr == nil {
			require.NoError(t, err)
			require.Equal(t, want, got.Start)
		}
	})
}
