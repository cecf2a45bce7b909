package isotime_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/plain/isotime"
)

var riyadh = time.FixedZone("", 3*3600)

func TestEverySpelling(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2024-02-29T10:30:00Z": {
			"2024-02-29T10:30:00Z", "2024-02-29t10:30:00z", "2024-02-29 10:30:00Z", " 2024-02-29T10:30Z\r\n", "20240229T103000Z", "20240229T1030Z",
			"2024-02-29T13:30:00+03:00", "2024-02-29T13:30:00+0300", "2024-02-29T13:30:00+03", "2024-02-29 13:30:00 +0300", "2024-02-29T13:30:00",
			"2024-03-01T00:30:00+14:00", "2024-02-28T22:30:00-1200", "2024-02-29T07:00:00\u221203:30", "2024-02-29T10,5Z", "2024-02-29T10:29:60Z",
			"2024-060T10:30:00Z", "2024060T1030Z", "2024-W09-4T10:30:00Z", "2024W094T1030Z",
		},
		"2024-02-29T10:30:12.345Z":       {"2024-02-29T10:30:12,345Z", "20240229T113012.345+01", "2024-02-29T10:30.20575Z"},
		"2024-02-29T10:30:12.123456789Z": {"2024-02-29T10:30:12.1234567899999Z"},
		"2023-12-31T21:00:00Z":           {"2024", "2024-01", "2024-01-01", "20240101", "2024-001", "2024-W01", "2024-01-01+03:00", "2023-12-31T24:00:00"},
		"2021-01-03T00:00:00Z":           {"2020-W53-7Z"},
		"9999-12-31T23:59:59Z":           {"9999-12-31T23:59:59Z"},
	} {
		for _, text := range spellings {
			got, err := isotime.Parse(text, riyadh)
			require.NoError(t, err, text)
			assert.Equal(t, want, got.Format(time.RFC3339Nano), text)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for cause, texts := range map[string][]string{
		"not an ISO 8601": {
			"", "soon", "01/02/2024", "2024-2-9", "202402", "2024-0229", "2024-02-29T", "2024-02-29T1", "2024-02-29T10:30:00.Z", "1709202600000",
			"2024-02-29T10:30:00Zx", "2024-02-29T10:30:00 03:00", "2024-02-29T10:3000Z", "2024-02-29T10:30:00+3", "٢٠٢٤-02-29",
		},
		"no such day":     {"2023-02-29", "2024-13-01", "2024-00-10", "2024-04-31", "2023-366", "2024-000", "2024-W53-1", "2024-W10-8", "2024-W10-0"},
		"no such time":    {"2024-01-01T25:00Z", "2024-01-01T24:00:01Z", "2024-01-01T10:60Z", "2024-01-01T10:00:61Z"},
		"such an offset":  {"2024-01-01T10:00+24:00", "2024-01-01T10:00+01:60"},
		"year is outside": {"9999-12-31T23:59:59-05:00", "0000-01-01T00:00:00+01:00"},
	} {
		for _, text := range texts {
			_, err := isotime.Parse(text, riyadh)
			assert.ErrorContains(t, err, cause, text)
		}
	}
	_, err := isotime.Parse("2024-02-29T10:30:00", nil)
	assert.ErrorIs(t, err, isotime.ErrNoZone)
}

func TestAFiltersZoneIsIgnored(t *testing.T) {
	for _, text := range []string{"2016-01-01T10:40:00", "20160101T104000Z", "2016-01-01T10:40:00+01", "2016-01-01T10:40:00 01:00", "2016-01-01 10:40-0500"} {
		got, err := isotime.ParseIgnoringZone(text, riyadh)
		require.NoError(t, err, text)
		assert.Equal(t, "2016-01-01T10:40:00+03:00", got.Format(time.RFC3339), text)
	}
	_, err := isotime.ParseIgnoringZone("2016-01-01T10:40:00 noon", nil)
	assert.Error(t, err)
}

func TestParseDoesNotAllocate(t *testing.T) {
	text := []byte("2024-02-29T13:30:00.123+03:00")
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		if _, err := isotime.Parse(string(text), nil); err != nil {
			t.Fatal(err)
		}
	}))
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"2024-02-29T10:30:12.345+03:00", "2024W094T1030Z", "2024-060 10,5"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := isotime.Parse(text, time.UTC)
		if err != nil {
			return
		}
		if want, err := time.Parse(time.RFC3339Nano, text); err == nil {
			assert.True(t, want.Equal(got), "%s is not %s", got, want)
		}
		again, err := isotime.Parse(got.Format(time.RFC3339Nano), nil)
		require.NoError(t, err)
		assert.Equal(t, got, again)
	})
}
