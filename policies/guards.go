package policies

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
)

const (
	guardNowMS = int64(1894708800000)
	dayMS      = int64(86400000)

	// guardSteps is several hundred times what the shipped rules take.
	guardSteps = 20000
)

// A guard is a call that every policy must refuse or trim. Guards are in Go so that no overlay can replace them.
type guard struct {
	name  string
	input Input
	// code must be among the reasons. Any refusal would not do: a rule that happens
	// to refuse the guard's made-up client would hide a hole that is open to real ones.
	code string
	// trimmed, in place of code, judges the orders if the call is allowed.
	trimmed func(*Trim) bool
}

// opens restates the standard apart from the settings, which an overlay can change.
var opens = map[string][]string{
	"accounts":           {"ReadAccountsBasic", "ReadAccountsDetail"},
	"balances":           {"ReadBalances"},
	"beneficiaries":      {"ReadBeneficiariesBasic", "ReadBeneficiariesDetail"},
	"direct_debits":      {"ReadDirectDebits"},
	"offers":             {"ReadOffers"},
	"parties":            {"ReadParty"},
	"party_psu":          {"ReadPartyPSU"},
	"products":           {"ReadProducts"},
	"scheduled_payments": {"ReadScheduledPaymentsBasic", "ReadScheduledPaymentsDetail"},
	"standing_orders":    {"ReadStandingOrdersBasic", "ReadStandingOrdersDetail"},
	"statement_file":     {"ReadStatementsDetail"},
	"statements":         {"ReadStatementsBasic", "ReadStatementsDetail"},
	"transactions":       {"ReadTransactionsBasic", "ReadTransactionsDetail"},
}

func (s *Set) runGuards(ctx context.Context, report *Report) {
	var failures, hidden []error
	bare := sync.OnceValues(s.withoutAdditions)
	for _, g := range guards() {
		report.Guards++
		// After a few runaways the rest get no patience, so that checking stays quick.
		steps := max(guardSteps>>len(report.Runaways), 8*freeSteps)
		v := s.decideInFull(ctx, &g.input, &budget{ctx: ctx, timeout: testTimeout, maxSteps: steps}, nil)
		runaway := errors.Is(v.Err, errTimeout)
		if runaway {
			report.Runaways = append(report.Runaways, g.name)
		} else if err := g.judge(&v); err != nil {
			failures = append(failures, fmt.Errorf("guard: %w", err))
			continue
		}
		// An added rule that refuses or holds up the made-up call may let real ones through, so it must hide nothing.
		if runaway || g.trimmed != nil && !v.Allow {
			if set, err := bare(); err == nil {
				v = set.decideInFull(ctx, &g.input, &budget{ctx: ctx, timeout: testTimeout, maxSteps: steps}, nil)
			}
			if v.Allow && g.judge(&v) != nil {
				hidden = append(hidden, fmt.Errorf("guard: %w: unless an added rule stops the call, %w; look at %s", errOverride, g.judge(&v), s.suspects()))
			}
		}
	}
	const mostNamed = 5
	report.Failures = slices.Concat(report.Failures, hidden[:min(len(hidden), mostNamed)], failures[:min(len(failures), mostNamed)])
	if len(failures) > 0 {
		report.Failures = append(report.Failures, fmt.Errorf("guard: %d of %d cases fail; look at %s", len(failures), report.Guards, s.suspects()))
	}
}

func (g *guard) judge(v *Verdict) error {
	switch {
	case v.Err != nil:
		return fmt.Errorf("the policy cannot decide %s: %w", g.name, v.Err)
	case g.trimmed != nil:
		if v.Allow && !g.trimmed(&v.Trim) {
			return fmt.Errorf("the policy releases %s", g.name)
		}
	case v.Allow:
		return fmt.Errorf("the policy admits %s", g.name)
	case !slices.ContainsFunc(v.Reasons, func(r Reason) bool { return r.Code == g.code }):
		return fmt.Errorf("the policy does not refuse %s with %s", g.name, g.code)
	}
	return nil
}

func guards() []guard {
	var all []guard
	for _, kind := range []string{"singleview", "token"} {
		for _, resource := range slices.Sorted(maps.Keys(opens)) {
			call := guardCall{kind, Read, resource}
			all = slices.Concat(all, call.ownership(), call.status(), call.permission(), call.trimming())
		}
		refresh := guardCall{kind: kind, action: Refresh}
		all = slices.Concat(all, refresh.ownership(), refresh.status(),
			guardCall{kind: kind, action: View}.ownership(), guardCall{kind: kind, action: Delete}.ownership())
	}
	return all
}

// guardCall is a call that would be allowed, from which guards are made by changing one fact.
type guardCall struct {
	kind     string
	action   Action
	resource string
}

func (c guardCall) with(change func(*ConsentFacts)) Input {
	api := map[string]string{"singleview": "singleview", "token": "v3.1"}[c.kind]
	facts := ConsentFacts{
		ID: "aac-guard", Version: 2, Bank: "BANK", API: api, Status: "Authorised",
		Permissions: shippedSetting("accepted_permissions"), Customer: "customer-1", Accounts: []string{"account-1"},
		CreatedMS: guardNowMS - dayMS/2, AuthoriseByMS: guardNowMS + dayMS/2, AuthorisedMS: guardNowMS - dayMS/2,
		ExpiresMS: guardNowMS + dayMS, FirstExpiresMS: guardNowMS + dayMS,
	}
	change(&facts)
	in := Input{
		Action: c.action, NowMS: guardNowMS, Consent: NewConsent(facts),
		Caller:  Caller{Kind: c.kind, Client: "guard"},
		Request: Request{Route: "guard", API: api, Resource: c.resource, ConsentID: facts.ID, Bank: "BANK"},
	}
	if c.action == Read {
		in.Request.Account = "account-1"
	}
	return in
}

func (c guardCall) without(permissions ...string) Input {
	return c.with(func(f *ConsentFacts) {
		f.Permissions = slices.DeleteFunc(f.Permissions, func(p string) bool { return slices.Contains(permissions, p) })
	})
}

func (c guardCall) refused(how, code string, in Input) guard {
	what := "a " + string(c.action)
	if c.action == Read {
		what += " of " + c.resource
	}
	return guard{name: fmt.Sprintf("%s %s (%s caller)", what, how, c.kind), input: in, code: code}
}

func (c guardCall) ownership() []guard {
	unknown := c.without()
	unknown.Consent = nil
	unnamed := unknown
	unnamed.Request.ConsentID = ""
	return []guard{
		c.refused("with no consent", "consent_missing", unnamed),
		c.refused("with an unknown consent", "consent_not_found", unknown),
		c.refused("with another bank's consent", "bank_mismatch", c.with(func(f *ConsentFacts) { f.Bank = "OTHER" })),
	}
}

func (c guardCall) status() []guard {
	stored := func(status string) Input { return c.with(func(f *ConsentFacts) { f.Status = status }) }
	return []guard{
		c.refused("before the customer has authorised", "consent_not_authorised", stored("AwaitingAuthorisation")),
		c.refused("under a rejected consent", "consent_rejected", stored("Rejected")),
		c.refused("under a revoked consent", "consent_revoked", stored("Revoked")),
		c.refused("under an expired consent", "consent_expired", stored("Expired")),
		c.refused("once the consent has expired by the clock", "consent_expired", c.with(func(f *ConsentFacts) { f.ExpiresMS = guardNowMS })),
	}
}

func (c guardCall) permission() []guard {
	all := []guard{
		c.refused("without "+strings.Join(opens[c.resource], " or "), "permission_missing", c.without(opens[c.resource]...)),
		c.refused("for an account that was not selected", "account_not_covered", c.with(func(f *ConsentFacts) { f.Accounts = []string{"account-2"} })),
	}
	if c.resource == "transactions" {
		all = append(all, c.refused("without credits or debits", "permission_missing", c.without("ReadTransactionsCredits", "ReadTransactionsDebits")))
	}
	return all
}

func (c guardCall) trimming() []guard {
	var all []guard
	add := func(what string, in Input, trimmed func(*Trim) bool) {
		all = append(all, guard{name: fmt.Sprintf("%s in %s (%s caller)", what, c.resource, c.kind), input: in, trimmed: trimmed})
	}
	add("other accounts' records", c.without(), func(t *Trim) bool { return t.OtherAccounts })
	add("card numbers without ReadPAN", c.without("ReadPAN"), func(t *Trim) bool { return t.CardNumbers })
	if codes := opens[c.resource]; len(codes) == 2 {
		add("Detail fields without "+codes[1], c.without(codes[1]), func(t *Trim) bool {
			return !slices.ContainsFunc(shippedSetting("resources", c.resource, "detail", "fields"), func(field string) bool { return !slices.Contains(t.DetailFields, field) })
		})
	}
	if c.resource == "transactions" {
		add("credits without ReadTransactionsCredits", c.without("ReadTransactionsCredits"), func(t *Trim) bool { return t.Credits })
		add("debits without ReadTransactionsDebits", c.without("ReadTransactionsDebits"), func(t *Trim) bool { return t.Debits })
	}
	if c.resource == "transactions" || strings.HasPrefix(c.resource, "statement") {
		from, to := guardNowMS-dayMS/2, guardNowMS
		add("records outside the window", c.with(func(f *ConsentFacts) { f.FromMS, f.ToMS = &from, &to }), func(t *Trim) bool {
			return t.FromMS != nil && *t.FromMS >= from && t.ToMS != nil && *t.ToMS <= to
		})
	}
	return all
}
