package policytool

import (
	"maps"
	"slices"

	"github.com/consentgate/consentgate/policies"
)

// quotaForecast counts reads as the gateway would have under a candidate's quota.
// The recorded inputs cannot say: nothing is counted while no quota is set.
// It remembers one window's worth of reads, however long the replay.
type quotaForecast struct {
	// lapses holds, for each count, when each of its calls will leave the window.
	lapses    map[quotaKey][]int64
	sweepAt   int64
	simulated int
}

type quotaKey struct{ consent, account, resource string }

// apply turns v, the candidate's verdict on the recorded input, into the one that
// the gateway would have reached. decide evaluates in as it then stands.
func (f *quotaForecast) apply(in *policies.Input, before *policies.Verdict, v policies.Verdict, decide func() policies.Verdict) policies.Verdict {
	if in.Request.CallsInWindow != 0 {
		in.Request.CallsInWindow = 0
		v = decide()
	}
	if v.Quota == nil {
		return v
	}
	// Under the same quota, the record itself shows that there was room.
	if !same(before.Quota, v.Quota) {
		f.simulated++
		if calls := len(f.current(in)); calls >= v.Quota.Limit {
			in.Request.CallsInWindow = calls
			v = decide()
		}
	}
	f.note(in, v.Quota)
	return v
}

func keyOf(in *policies.Input) quotaKey {
	return quotaKey{in.Request.ConsentID, in.Request.Account, in.Request.Resource}
}

func (f *quotaForecast) current(in *policies.Input) []int64 {
	return slices.DeleteFunc(slices.Clone(f.lapses[keyOf(in)]), func(lapse int64) bool { return lapse <= in.NowMS })
}

// note counts an allowed read, if there is a quota.
func (f *quotaForecast) note(in *policies.Input, quota *policies.Quota) {
	if quota == nil {
		return
	}
	if f.lapses == nil {
		f.lapses = map[quotaKey][]int64{}
	}
	window := quota.Window.Milliseconds()
	f.lapses[keyOf(in)] = append(f.current(in), in.NowMS+window)
	if in.NowMS >= f.sweepAt {
		f.sweepAt = in.NowMS + window/4
		maps.DeleteFunc(f.lapses, func(_ quotaKey, lapses []int64) bool { return slices.Max(lapses) <= in.NowMS })
	}
}
