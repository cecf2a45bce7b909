package caddymodule

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/consentgate/consentgate/policies/catalogue"
)

var (
	// unknownFields outlasts a reload, as the counts do.
	unknownFields catalogue.UnknownFields

	unknownCount = counted.NewCounter(prometheus.CounterOpts{
		Name: "consentgate_unknown_fields_total",
		Help: "Fields in the upstream's records that the catalogue lacks. The status lists their paths.",
	})
)

func observeUnknown(policyDigest string, found []catalogue.Unknown) {
	unknownFields.Add(policyDigest, found)
	for _, field := range found {
		unknownCount.Add(float64(field.Count))
	}
}
