package audit

import "time"

// A sync costs as much processor time as a request does. So while the processors
// are the limit, it waits for more records to share it. At any other time, as when
// many callers are waiting for a slow upstream, it would only delay answers.
const (
	// A sync waits at most gatherEach for each record that it hopes for, so 7.5 ms in all.
	fewestGathered, mostGathered = 12, 48
	gatherEach                   = 156 * time.Microsecond
	// busyFrom is the load at which the processors count as the limit.
	busyFrom = 0.25
	// loadMemory is about how many syncs the load goes by.
	loadMemory = 16
)

// load is the share of recent syncs that ended with work queueing for the processors.
type load float64

func (l *load) note(queueing bool) {
	*l -= *l / loadMemory
	if queueing {
		*l += 1.0 / loadMemory
	}
}

// worthGathering is how many records to wait for. It leaves some callers to keep the processors busy during the sync.
func (l load) worthGathering(callers int) int {
	wanted := min(callers*3/4, mostGathered)
	if l < busyFrom || wanted < fewestGathered {
		return 0
	}
	return wanted
}

// gather returns once the open batch has wanted records, or has waited long enough for them.
func (j *Journal) gather(wanted int) {
	j.mu.Lock()
	if j.open == nil || j.open.records >= wanted {
		j.mu.Unlock()
		return
	}
	j.wanted = wanted
	j.mu.Unlock()

	timer := time.NewTimer(time.Duration(wanted) * gatherEach)
	defer timer.Stop()
	select {
	case <-j.full:
	case <-timer.C:
		j.mu.Lock()
		defer j.mu.Unlock()
		if j.wanted == 0 {
			<-j.full
		}
		j.wanted = 0
	}
}
