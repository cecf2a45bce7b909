package console

import (
	"slices"
	"time"

	"github.com/consentgate/consentgate/audit"
)

// timedReads bounds how many records are opened, since the index holds no durations.
const timedReads = 2000

// timing is the response times of a period's newest allowed reads.
type timing struct {
	Reads                 int64
	Sampled               bool
	Median, Tail, Slowest time.Duration
	SlowestID             string
}

// timeReads returns nil if there were none.
func (v *visit) timeReads(f audit.Filter) (*timing, error) {
	f.Kinds, f.Action, f.Outcome, f.NewestFirst, f.Limit = []audit.Kind{audit.KindDecision}, "read", audit.Allow, true, timedReads
	var took []time.Duration
	t := &timing{Slowest: -1}
	next, err := v.trail.Query(v.ctx, f, func(r *audit.Record) error {
		each := r.End.Sub(r.Start).Round(100 * time.Microsecond)
		if took = append(took, each); each > t.Slowest {
			t.Slowest, t.SlowestID = each, r.ID
		}
		return nil
	})
	if err != nil || len(took) == 0 {
		return nil, err
	}
	slices.Sort(took)
	rank := func(percent int) time.Duration { return took[(percent*len(took)+99)/100-1] }
	t.Reads, t.Sampled, t.Median, t.Tail = int64(len(took)), next != "", rank(50), rank(95)
	return t, nil
}
