package caddymodule

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/witness"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// The collectors are made once and registered on every load, since each config has a new registry and counts must survive a reload.
var (
	calls = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "consentgate_calls_total", Help: "Clients' calls, as a report counts them: served, refused, or failed at the upstream or the gateway.",
	}, []string{"result"})
	decisions = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "consentgate_decisions_total", Help: "Recorded decisions on calls, by outcome and first reason.",
	}, []string{"outcome", "reason"})
	records = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "consentgate_records_total", Help: "Records other than decisions, by kind, action and outcome.",
	}, []string{"kind", "action", "outcome"})
	throttled = prometheus.NewCounter(prometheus.CounterOpts{
		Name: "consentgate_throttled_total", Help: "Requests without valid credentials that were counted in a summary record.",
	})
	shed = prometheus.NewCounter(prometheus.CounterOpts{
		Name: "consentgate_shed_total", Help: "Reads that were turned away under overload and counted in a summary record.",
	})
	unjudged = prometheus.NewCounter(prometheus.CounterOpts{
		Name: "consentgate_unjudged_records_total", Help: "Records withheld from answers because they lacked an account, date or direction to be judged by.",
	})
	upstreamErrors = prometheus.NewCounter(prometheus.CounterOpts{
		Name: "consentgate_upstream_errors_total", Help: "Decisions on calls that the upstream answered with a 5xx.",
	})
	storeFailures = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "consentgate_store_failures_total", Help: "Requests that the store failed: revocations, and others.",
	}, []string{"request"})
	// Both are there from the start, so that an alert sees the first failure.
	failedRevocations, failedOthers = storeFailures.WithLabelValues("revocation"), storeFailures.WithLabelValues("other")

	policyRejections = prometheus.NewCounter(prometheus.CounterOpts{
		Name: "consentgate_policy_rejections_total", Help: "Edits of the enforced policy that were kept out of force.",
	})
	shadowDisagreements = prometheus.NewCounter(prometheus.CounterOpts{
		Name: "consentgate_shadow_disagreements_total", Help: "Calls that the shadow policy would have answered differently.",
	})
	callSeconds = prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "consentgate_call_duration_seconds", Help: "Time from a call's arrival until its decision is on disk, the upstream included.",
		Buckets: prometheus.ExponentialBuckets(0.0005, 2, 15),
	})
	syncSeconds = prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "consentgate_trail_fsync_seconds", Help: "Time to write and sync one batch of records.",
		Buckets: prometheus.ExponentialBuckets(0.0001, 2, 15),
	})
	plainAllows = decisions.WithLabelValues(string(audit.Allow), "none")
	// Each result is there from the start, so that a rate sees its first call.
	callsBy = map[audit.Ending]prometheus.Counter{
		audit.Served:  calls.WithLabelValues(string(audit.Served)),
		audit.Refused: calls.WithLabelValues(string(audit.Refused)),
		audit.Failed:  calls.WithLabelValues(string(audit.Failed)),
	}
)

func registerMetrics(registry *prometheus.Registry) error {
	for _, collector := range []prometheus.Collector{
		calls, decisions, records, throttled, shed, unjudged, upstreamErrors, storeFailures, policyRejections, shadowDisagreements, callSeconds, syncSeconds, stateCollector{},
	} {
		if err := registry.Register(collector); err != nil && !errors.As(err, new(prometheus.AlreadyRegisteredError)) {
			return err
		}
	}
	return nil
}

func observeRecord(record *audit.Record) {
	if slices.Contains(record.Reasons, refusal.StoreUnavailable) {
		observeStoreFailure(record)
	}
	// A stop corrects a call that has been counted, and the end of a file is no decision.
	if counter := callsBy[record.Ending()]; counter != nil && record.Kind != audit.KindLogin && record.Action != "stop" {
		counter.Inc()
	}
	if record.Kind == audit.KindDecision && record.Action != "sent" {
		observeDecision(record)
		return
	}
	records.WithLabelValues(string(record.Kind), record.Action, string(record.Outcome)).Inc()
	switch {
	case record.Kind == audit.KindSummary && record.Action == "shed":
		shed.Add(float64(record.Count))
	case record.Kind == audit.KindSummary:
		throttled.Add(float64(record.Count))
	case record.Kind == audit.KindPolicy && record.Outcome == audit.Deny:
		policyRejections.Inc()
	case record.Kind == audit.KindShadow && record.Call != "":
		shadowDisagreements.Inc()
	}
}

func observeStoreFailure(record *audit.Record) {
	// A bank's, an operator's or a customer's request that fails is recorded as an access, and only its route says what it was.
	byCustomer := record.Action == "dashboard" && record.Request.Route == "/stop"
	if record.Action == "delete" || record.Action == "revoke" || strings.HasSuffix(record.Request.Route, "/revoke") || byCustomer {
		failedRevocations.Inc()
	} else {
		failedOthers.Inc()
	}
}

func observeDecision(record *audit.Record) {
	if record.UpstreamStatus >= http.StatusInternalServerError {
		upstreamErrors.Inc()
	}
	if len(record.Reasons) == 0 {
		plainAllows.Inc()
	} else {
		decisions.WithLabelValues(string(record.Outcome), record.Reasons[0]).Inc()
	}
	if record.Withheld.Unjudged > 0 {
		unjudged.Add(float64(record.Withheld.Unjudged))
	}
	if record.Call == "" {
		callSeconds.Observe(time.Since(record.Start).Seconds())
	}
}

func observeSync(_ int, took time.Duration) { syncSeconds.Observe(took.Seconds()) }

// stateCollector reads the running app at each scrape.
type stateCollector struct{}

var (
	readyDesc    = prometheus.NewDesc("consentgate_ready", "1 while the store and the trail both work.", nil, nil)
	clockDesc    = prometheus.NewDesc("consentgate_clock_in_doubt", "1 while a jump of the clock pauses the expiry sweep, tidying and pruning.", nil, nil)
	unsignedDesc = prometheus.NewDesc("consentgate_trail_unsigned_records", "Records that no checkpoint covers yet.", nil, nil)
	lagDesc      = prometheus.NewDesc("consentgate_forwarding_lag_records", "Records that a forwarder has yet to deliver.", []string{"forwarder"}, nil)
	policyDesc   = prometheus.NewDesc("consentgate_policy_info", "The digest of the policy in force.", []string{"digest"}, nil)
	staleDesc    = prometheus.NewDesc("consentgate_policy_stale", "1 while the policy's source holds an edit that is not in force.", nil, nil)
	shadowDesc   = prometheus.NewDesc("consentgate_shadow_calls_total", "Calls that the shadow policy evaluated, or dropped for want of time.", []string{"result"}, nil)
	spansDesc    = prometheus.NewDesc("consentgate_otlp_spans_total", "Spans and log records that the collector took, or rejected for good.", []string{"result"}, nil)
	stuckDesc    = prometheus.NewDesc("consentgate_otlp_failing", "1 while the latest try to forward failed.", nil, nil)
	witnessDesc  = prometheus.NewDesc("consentgate_witnesses_failing", "Witnesses that did not cosign the last checkpoint that they were sent.", nil, nil)
	conflictDesc = prometheus.NewDesc("consentgate_witnesses_in_conflict", "Witnesses that have cosigned records which the trail does not have.", nil, nil)
	waitingDesc  = prometheus.NewDesc("consentgate_webhook_waiting_events", "Events that have not been delivered yet.", nil, nil)
)

func (stateCollector) Describe(descs chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{readyDesc, clockDesc, unsignedDesc, lagDesc, policyDesc, staleDesc, shadowDesc, spansDesc, witnessDesc, conflictDesc, waitingDesc} {
		descs <- desc
	}
	descs <- stuckDesc
}

func (stateCollector) Collect(metrics chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		metrics <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	counter := func(desc *prometheus.Desc, value float64, label string) {
		metrics <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, value, label)
	}
	app := enterCurrent(ctx)
	if app == nil {
		gauge(readyDesc, 0)
		return
	}
	defer app.node.Leave()
	status, policy := app.health.Status(ctx), app.policy.Stats()
	gauge(readyDesc, oneIf(status.Ready))
	gauge(clockDesc, oneIf(status.ClockError != ""))
	gauge(unsignedDesc, float64(status.Records-status.SignedRecords))
	gauge(policyDesc, 1, status.PolicyDigest)
	gauge(staleDesc, oneIf(status.PolicyStale))
	for forwarder, lag := range status.ForwardingLag {
		gauge(lagDesc, float64(lag), forwarder)
	}
	var failing, inConflict float64
	for _, w := range app.node.Witnesses() {
		failing += oneIf(w.Err != nil)
		inConflict += oneIf(errors.Is(w.Err, witness.ErrConflict))
	}
	gauge(witnessDesc, failing)
	gauge(conflictDesc, inConflict)
	counter(shadowDesc, float64(policy.ShadowEvaluated), "evaluated")
	counter(shadowDesc, float64(policy.ShadowDropped), "dropped")
	if app.forwarder != nil {
		forwarded := app.forwarder.Stats()
		counter(spansDesc, float64(forwarded.Sent), "sent")
		counter(spansDesc, float64(forwarded.Rejected), "rejected")
		gauge(stuckDesc, oneIf(forwarded.Err != nil))
	}
	if byEndpoint, err := app.node.Store.WaitingEvents(ctx); err == nil {
		waiting := 0
		for _, count := range byEndpoint {
			waiting += count
		}
		gauge(waitingDesc, float64(waiting))
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
