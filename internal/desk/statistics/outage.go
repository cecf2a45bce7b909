package statistics

import (
	"net/http"
	"time"

	"github.com/consentgate/consentgate/audit"
)

// An interface is down when so many consecutive requests get no reply in time.
const (
	unanswered = 5
	patience   = 30 * time.Second
)

type interval struct{ from, to time.Time }

// outage follows a run of requests without a reply. The rules leave open whether a prompt 5xx is one; taking it for none never flatters.
type outage struct {
	run int
	interval
	// up is when the last served request arrived.
	up time.Time
}

// next takes requests in the order of their answers, and returns the downtime that one ends.
func (o *outage) next(r *audit.Record) (down interval) {
	switch {
	case r.Status >= http.StatusInternalServerError || r.End.Sub(r.Start) > patience:
		if o.run++; o.run == 1 || r.Start.Before(o.from) {
			o.from = latest(r.Start, o.up)
		}
		o.to = latest(o.to, r.End)
	case r.Ending() == audit.Served:
		o.to = latest(o.to, r.Start)
		down = o.open()
		o.run, o.up = 0, o.to
	}
	return down
}

// open is the downtime so far, which is known to last until its last failure.
func (o *outage) open() interval {
	if o.run < unanswered {
		return interval{}
	}
	return o.interval
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
