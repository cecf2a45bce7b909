package policies

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/consentgate/consentgate/policies/internal/lint"
	"github.com/consentgate/consentgate/policies/internal/load"
)

const (
	guardNowMS = int64(1894708800000)
	dayMS      = int64(86400000)

	// guardSteps is several hundred times what the shipped rules take.
	guardSteps  = 20000
	fewestSteps = 1024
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

// runGuards tries the guard cases, and says how many there are and which ran for too long.
func (s *Set) runGuards(ctx context.Context) (cases int, named []error, runaways []string) {
	var failures []error
	bare := sync.OnceValues(s.withoutAdditions)
	for _, g := range guards(s.policy.Shipped) {
		cases++
		// After a few runaways the rest get no patience, so that checking stays quick.
		steps := max(guardSteps>>len(runaways), fewestSteps)
		v := s.decideWithin(ctx, &g.input, testTimeout, steps)
		runaway := errors.Is(v.Err, ErrTimeout)
		if runaway {
			runaways = append(runaways, g.name)
		} else if err := g.judge(&v); err != nil {
			failures = append(failures, fmt.Errorf("guard: %w", err))
			continue
		}
		// An added rule that refuses or holds up the made-up call may let real ones through, so it must hide nothing.
		if runaway || g.trimmed != nil && !v.Allow {
			if set, err := bare(); err == nil {
				v = set.decideWithin(ctx, &g.input, testTimeout, steps)
			}
			if v.Allow && g.judge(&v) != nil {
				failures = append(failures, fmt.Errorf("guard: unless an added rule stops the call, %w", g.judge(&v)))
			}
		}
	}
	const mostNamed = 5
	named = slices.Clone(failures[:min(len(failures), mostNamed)])
	if len(failures) > 0 {
		named = append(named, fmt.Errorf("guard: %d of %d cases fail; look at %s", len(failures), cases, s.suspects()))
	}
	return cases, named, runaways
}

// withoutAdditions is the set less the deny and withhold rules of its added files.
func (s *Set) withoutAdditions() (*Set, error) {
	modules, err := s.policy.ParseModules()
	if err != nil {
		return nil, err
	}
	for name, module := range modules {
		if s.policy.Shipped.Files[name] == "" {
			module.Rules = slices.DeleteFunc(module.Rules, lint.OnlyTightens)
			module.Annotations, module.Comments = nil, nil
		}
	}
	bare := *s.policy
	bare.Modules = modules
	return compile(&bare, nil)
}

// suspects names the overlay's files that can loosen a shipped rule, for the message of a failed guard.
func (s *Set) suspects() string {
	replaced := slices.DeleteFunc(slices.Clone(s.policy.Own), func(name string) bool {
		return s.policy.Shipped.Files[name] == ""
	})
	if len(replaced) == 0 {
		return "the settings and the added rules"
	}
	return strings.Join(replaced, ", ")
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

func guards(shipped *load.Shipped) []guard {
	var all []guard
	for _, kind := range []string{"singleview", "token"} {
		for _, resource := range slices.Sorted(slices.Values(shipped.Setting("resources"))) {
			call := guardCall{shipped, kind, Read, resource}
			all = slices.Concat(all, call.ownership(), call.status(), call.permission(), call.trimming())
		}
		refresh := guardCall{shipped, kind, Refresh, ""}
		all = slices.Concat(all, refresh.ownership(), refresh.status(),
			guardCall{shipped, kind, View, ""}.ownership(), guardCall{shipped, kind, Delete, ""}.ownership())
	}
	return append(all, standardGuards(shipped)...)
}

// standardGuards are about what the Saudi and Berlin Group standards add.
func standardGuards(shipped *load.Shipped) (all []guard) {
	for _, resource := range []string{"accounts", "balances", "transactions"} {
		c := guardCall{shipped, "certificate", Read, resource}
		all = slices.Concat(all, c.ownership(), c.status(), c.rights())
		for _, api := range shipped.Setting("standards") {
			in := c.with(func(f *ConsentFacts) { f.API = api })
			in.Request.API = api
			masks := func(t *Trim) bool { return t.CardNumbers }
			name := fmt.Sprintf("card numbers in %s (%s)", resource, api)
			all = append(all, guard{name: name, input: in, trimmed: masks})
		}
	}
	return all
}

func (c guardCall) rights() []guard {
	return []guard{
		c.refused("on an account that lacks the right", "permission_missing", c.with(func(f *ConsentFacts) {
			f.Accounts, f.Rights = []string{"account-1", "account-2"}, map[string][]string{"account-1": {}, "account-2": f.Permissions}
		})),
		c.refused("under a consent for the list alone", "permission_missing",
			c.with(func(f *ConsentFacts) { f.ListOnly = true })),
	}
}

// guardCall is a call that would be allowed, from which guards are made by changing one fact.
type guardCall struct {
	shipped  *load.Shipped
	kind     string
	action   Action
	resource string
}

func (c guardCall) with(change func(*ConsentFacts)) Input {
	api := map[string]string{"singleview": "singleview", "token": "v3.1", "certificate": "berlin-group"}[c.kind]
	facts := ConsentFacts{
		ID: "aac-guard", Version: 2, Bank: "BANK", API: api, Status: "Authorised",
		Permissions: c.shipped.Setting("accepted_permissions"), Customer: "customer-1", Accounts: []string{"account-1"},
		CreatedMS: guardNowMS - dayMS/2, AuthoriseByMS: guardNowMS + dayMS/2, AuthorisedMS: guardNowMS - dayMS/2,
		ExpiresMS: guardNowMS + dayMS, FirstExpiresMS: guardNowMS + dayMS, LastReadMS: guardNowMS,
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

// openers come from the settings as they ship, whatever an overlay makes of them. Basic sorts before Detail.
func (c guardCall) openers() []string {
	return slices.Sorted(slices.Values(c.shipped.Setting("resources", c.resource, "opened_by")))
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
	stored := func(status string) Input {
		return c.with(func(f *ConsentFacts) { f.Status = status })
	}
	return []guard{
		c.refused("before the customer has authorised", "consent_not_authorised", stored("AwaitingAuthorisation")),
		c.refused("under a rejected consent", "consent_rejected", stored("Rejected")),
		c.refused("under a revoked consent", "consent_revoked", stored("Revoked")),
		c.refused("under an expired consent", "consent_expired", stored("Expired")),
		c.refused("once the consent has expired by the clock", "consent_expired",
			c.with(func(f *ConsentFacts) { f.ExpiresMS = guardNowMS })),
	}
}

func (c guardCall) permission() []guard {
	all := []guard{
		c.refused("without "+strings.Join(c.openers(), " or "), "permission_missing", c.without(c.openers()...)),
		c.refused("for an account that was not selected", "account_not_covered",
			c.with(func(f *ConsentFacts) { f.Accounts = []string{"account-2"} })),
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
	if c.resource == "transactions" {
		add("credits without ReadTransactionsCredits", c.without("ReadTransactionsCredits"),
			func(t *Trim) bool { return t.Credits })
		add("debits without ReadTransactionsDebits", c.without("ReadTransactionsDebits"),
			func(t *Trim) bool { return t.Debits })
	}
	if c.resource == "transactions" || strings.HasPrefix(c.resource, "statement") {
		from, to := guardNowMS-dayMS/2, guardNowMS
		windowed := c.with(func(f *ConsentFacts) { f.FromMS, f.ToMS = &from, &to })
		add("records outside the window", windowed, func(t *Trim) bool {
			return t.FromMS != nil && *t.FromMS >= from && t.ToMS != nil && *t.ToMS <= to
		})
	}
	return all
}
