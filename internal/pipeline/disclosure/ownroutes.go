package disclosure

import (
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/policies"
)

// OwnRoutes says which APIs and fields the bank's routes files add to those that a rule may name.
func OwnRoutes(table *routes.Table) (own []policies.OwnRoute) {
	for _, route := range table.Routes() {
		if route.File != "" && !route.Public {
			own = append(own, policies.OwnRoute{
				API: route.API, Resource: route.Resource, Table: route.Catalogue, Fields: fieldsOf(route.Answer),
			})
		}
	}
	return own
}
