package console

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/otlp"
)

// The zones have half hours, a half-hour change of the clocks, and days without a midnight.
func TestBarsFollowTheZonesOwnClockAllYear(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"UTC", "Europe/London", "Asia/Kathmandu", "Australia/Lord_Howe", "America/Santiago", "Africa/Cairo"} {
		zone, err := time.LoadLocation(name)
		require.NoError(t, err)
		for now := time.Date(2026, 1, 1, 0, 0, 0, 0, zone); now.Year() == 2026; now = now.Add(11*time.Hour + 7*time.Minute) {
			for _, p := range periods {
				edges := p.edges(now)
				require.True(t, slices.IsSortedFunc(edges, time.Time.Compare), "%s %s", p.Key, now)
				require.True(t, !now.Before(edges[p.bars-1]) && now.Before(edges[p.bars]), "%s %s", p.Key, now)
				require.Zero(t, edges[p.bars-1].Second()%10)
				if p.Key == "30d" {
					require.Equal(t, now.Day(), edges[p.bars-1].Day(), now)
				}
				require.NotEmpty(t, newChart(&p, edges, make([]audit.Bucket, p.bars)).Grid)
			}
		}
	}
}

func TestOneRefusalShowsBesideMillionsOfCalls(t *testing.T) {
	t.Parallel()
	p, buckets := &periods[2], make([]audit.Bucket, 24)
	buckets[3].Tally, buckets[4].Tally = audit.Tally{Total: 2_400_000, Refused: 1}, audit.Tally{Total: 1_250_000, Refused: 250_000}
	c := newChart(p, p.edges(time.Date(2026, 12, 20, 10, 30, 0, 0, time.UTC)), buckets)
	require.Equal(t, gridLine{0, "2.5M"}, c.Grid[len(c.Grid)-1])
	require.EqualValues(t, thinnest, c.Bars[3].RefusedHeight)
	require.Equal(t, []float64{100, 80, 180, 20}, []float64{c.Bars[4].Top, c.Bars[4].ServedHeight, c.Bars[4].RefusedTop, c.Bars[4].RefusedHeight})
	require.Equal(t, []string{"19 Dec, 14:00", "15:00"}, []string{c.Busiest.Name, c.Bars[4].Tick})
	require.Equal(t, []string{"<0.1%", "20%", ">99.9%", "100%"}, []string{share(1, 2_400_000), share(1, 5), share(99_999, 100_000), share(3, 3)})
}

func TestForwardingIsCurrentOnlyWhenItIs(t *testing.T) {
	t.Parallel()
	for title, stats := range map[string]*otlp.Stats{
		"off": nil, "current": {Lag: 3}, "behind": {Lag: currentLag + 1}, "failing": {Lag: 3, Err: errors.New("refused")},
	} {
		require.Equal(t, "Forwarding is "+title, forwardingCheck(stats).Title)
	}
	require.Equal(t, caution, forwardingCheck(&otlp.Stats{Rejected: 1}).Tone)
}
