package reconcile

import (
	"slices"
	"strings"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/format/berlin"
	"github.com/consentgate/consentgate/internal/format/saudi"
	"github.com/consentgate/consentgate/internal/format/uk"
	"github.com/consentgate/consentgate/policies/catalogue"
)

// What opens a resource is taken from the standards' own tables and not from the policy's settings, which a bank
// can edit. Only the Berlin Group gives each account rights of its own.
var (
	sharedRightsTables = []*catalogue.Table{uk.Catalogue, saudi.Catalogue}
	ownRightsTables    = []*catalogue.Table{berlin.Catalogue, uk.Catalogue}
)

// permits returns nil if the permissions, which are those of v or of one of its accounts, open the resource.
func (r *run) permits(v *version, permissions []string, resource string) *Kind {
	if own, added := r.Opens[resource]; added {
		if (&catalogue.Resource{OpenedBy: own}).Lacks(permissions) != "" {
			return notPermitted
		}
		return nil
	}
	tables, finding := sharedRightsTables, unknownResource
	if v.ownRights {
		tables = ownRightsTables
	}
	for _, table := range tables {
		if known := table.Resources[resource]; known != nil {
			if known.Lacks(permissions) == "" {
				return nil
			}
			finding = notPermitted
		}
	}
	return finding
}

// lacksOwnRight reports whether the read is of an account whose own permissions do not open it. v must have its accounts.
func (r *run) lacksOwnRight(v *version, read *audit.Record) bool {
	return v.ownRights && slices.ContainsFunc(read.Accounts, func(account string) bool {
		place := r.rightsOf(v)[slices.Index(r.accountsOf(v), r.sum(account))]
		return r.permits(v, r.permissions[place], read.Request.Resource) == notPermitted
	})
}

// readsList is also true of the balances that ride in a list of accounts.
func readsList(read *audit.Record) bool {
	route, resource := read.Request.Route, read.Request.Resource
	isList := strings.HasSuffix(route, "/accounts") || strings.HasSuffix(route, "/card-accounts")
	return isList && (resource == "accounts" || resource == "balances")
}
