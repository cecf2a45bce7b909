package reconcile

import (
	"slices"
	"strings"

	"github.com/consentgate/consentgate/audit"
)

// anyOf is met by any one of its permissions.
type anyOf []string

// needs says what opens each resource: all of its elements. It is taken from the standards and not from
// the policy's settings, which a bank can edit. A resource that is not here cannot be judged.
var needs = map[string][]anyOf{
	"accounts":           {{"ReadAccountsBasic", "ReadAccountsDetail"}},
	"balances":           {{"ReadBalances"}},
	"beneficiaries":      {{"ReadBeneficiariesBasic", "ReadBeneficiariesDetail"}},
	"direct_debits":      {{"ReadDirectDebits"}},
	"offers":             {{"ReadOffers"}},
	"parties":            {{"ReadParty"}},
	"party_psu":          {{"ReadPartyPSU", "ReadPartyPSUIdentity"}},
	"products":           {{"ReadProducts"}},
	"scheduled_payments": {{"ReadScheduledPaymentsBasic", "ReadScheduledPaymentsDetail"}},
	"standing_orders":    {{"ReadStandingOrdersBasic", "ReadStandingOrdersDetail"}},
	"statement_file":     {{"ReadStatementsDetail"}},
	"statements":         {{"ReadStatementsBasic", "ReadStatementsDetail"}},
	"transactions":       {{"ReadTransactionsBasic", "ReadTransactionsDetail"}, {"ReadTransactionsCredits", "ReadTransactionsDebits"}},
}

// permits returns nil if the permissions open the resource.
func (r *run) permits(permissions []string, resource string) *Kind {
	needed, known := needs[resource]
	if own, added := r.Opens[resource]; added {
		needed, known = []anyOf{own}, true
	}
	if !known {
		return unknownResource
	}
	for _, choice := range needed {
		if !slices.ContainsFunc(choice, func(permission string) bool { return slices.Contains(permissions, permission) }) {
			return notPermitted
		}
	}
	return nil
}

// lacksOwnRight reports whether the read is of an account whose own permissions do not open it. v must have its accounts.
func (r *run) lacksOwnRight(v *version, read *audit.Record) bool {
	return v.ownRights && slices.ContainsFunc(read.Accounts, func(account string) bool {
		place := r.rightsOf(v)[slices.Index(r.accountsOf(v), r.sum(account))]
		return r.permits(r.permissions[place], read.Request.Resource) == notPermitted
	})
}

func readsList(read *audit.Record) bool {
	route := read.Request.Route
	return read.Request.Resource == "accounts" && (strings.HasSuffix(route, "/accounts") || strings.HasSuffix(route, "/card-accounts"))
}
