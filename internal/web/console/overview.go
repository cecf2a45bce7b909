package console

import (
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/desk/auditview"
)

// topRows is the length of each of the overview's lists.
const topRows = 6

type overviewPage struct {
	*audit.Report
	Periods []period
	Period  *period
	Start   time.Time
	// Since is Start for a link, so that a search finds what was counted.
	Since      string
	Chart      chart
	TopReasons []rankedReason
	TopClients []audit.ClientTally
	Causes     []auditview.Cause
	Stock      *stock
	Checks     []check
	// Nodes is set when the trail has several.
	Nodes []audit.Node
}

type rankedReason struct {
	audit.ReasonCount
	Width string
}

func (v *visit) overview() error {
	p, err := v.chosenPeriod()
	if err != nil {
		return err
	}
	v.look.Request.Filter = "period=" + p.Key
	edges := p.edges(v.now)
	page := &overviewPage{Periods: periods, Period: p, Start: edges[0], Since: edges[0].Format(time.RFC3339)}

	var beside sync.WaitGroup
	defer beside.Wait()
	beside.Go(func() { page.Stock = v.takeStock() })
	if page.Report, err = v.trail.Report(v.ctx, audit.Filter{Since: edges[0]}, edges...); err != nil {
		return err
	}
	if v.PostgresURL != "" {
		if page.Nodes, err = v.trail.Nodes(v.ctx); err != nil {
			return err
		}
	}
	page.Chart, page.Causes = newChart(p, edges, page.Buckets), auditview.Causes(page.Withheld)
	page.TopClients = page.Clients[:min(len(page.Clients), topRows)]
	for _, reason := range page.Reasons[:min(len(page.Reasons), topRows)] {
		page.TopReasons = append(page.TopReasons, rankedReason{reason, fmt.Sprintf("%d%%", max(100*reason.Count/page.Reasons[0].Count, 1))})
	}
	page.Checks = v.checks()
	beside.Wait()
	return v.show(http.StatusOK, view{"overview", "Overview", "overview", page})
}

// chosenPeriod defaults to a day, or to the shortest period that holds all of a younger trail.
func (v *visit) chosenPeriod() (*period, error) {
	key := v.form.Get("period")
	if key == "" {
		first, _, err := v.list(audit.Filter{Limit: 1})
		if err != nil {
			return nil, err
		}
		key = periods[slices.IndexFunc(periods, func(p period) bool {
			return p.Key == "24h" || len(first) == 0 || first[0].Start.After(p.edges(v.now)[0])
		})].Key
	}
	at := slices.IndexFunc(periods, func(p period) bool { return p.Key == key })
	if at < 0 {
		return nil, badRequest("The overview's period is one of 5m, 1h, 24h, 7d, 30d and 12m. The search page takes any other.")
	}
	return &periods[at], nil
}
