package pipeline

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// subject is something that a query parameter can name, and so steer the upstream to.
type subject struct {
	words string
	// names matches the parameter's name, once that is reduced to lower-case letters.
	names *regexp.Regexp
	// decided reports whether the call has been decided for this one.
	decided func(rd *reading, id string) bool
}

var (
	subjects = []subject{
		{"an account", regexp.MustCompile(`account|acct|[ib]ban|^(acc|card)(s|ids?|no|num|number)?$|^(resource)?ids?$|^pan$`), (*reading).isDecidedAccount},
		{"a party", regexp.MustCompile(`part(y|ies)|customer|psu|holder|owner|^(user|cust|cif)(s|ids?|no|name|number)?$`), func(rd *reading, id string) bool {
			return id == rd.decisions[0].consent.Customer
		}},
		{"a statement", regexp.MustCompile(`statement|stmt`), func(rd *reading, id string) bool { return id == rd.match.RecordID() }},
		{"a consent", regexp.MustCompile(`consent|intent`), (*reading).isDecidedConsent},
	}
	// qualities are the endings of parameters that describe a subject without picking one, as accountType does.
	qualities = regexp.MustCompile(`(date|time|type|status|format|currency|size)$`)
	// expressions are parameters whose value can hold names of its own, as in $filter=AccountId eq 'a2'.
	expressions = regexp.MustCompile(`filter|where|query|search|^q$`)
	idInValue   = regexp.MustCompile(`(account|party|customer|statement|consent)(id|number)`)
)

// checkParameters refuses a query that names any account, party, statement or consent but the ones decided on.
// Trimming is not enough, since the records that such a query brings back need not say whose they are.
func (rd *reading) checkParameters() *refusal.Refusal {
	if rd.query == "" {
		return nil
	}
	query, _ := url.ParseQuery(rd.query) // parse has checked it
	for name, values := range query {
		if named := rd.undecided(name, values); named != "" {
			// The name is not quoted, since it can hold an id itself.
			return refusal.New(http.StatusBadRequest, refusal.FieldUnexpected, "A query parameter names %s that this call is not for.", named)
		}
	}
	return nil
}

// undecided returns what a parameter names without a decision, in words, or "".
func (rd *reading) undecided(name string, values []string) string {
	route, letters := rd.match.Route, lettersOf(name)
	all := func(decided func(*reading, string) bool) bool {
		return !slices.ContainsFunc(values, func(id string) bool { return id == "" || !decided(rd, id) })
	}
	switch {
	case name == "" || name == route.Request.Account.Query || name == route.Request.Bank.Query || slices.Contains(rd.PassParameters, name):
		return ""
	case name == route.Request.Consent.Query:
		// A token's own consent is the one decided on, whatever the route reads here.
		letters = "consent"
	case expressions.MatchString(letters) && idInValue.MatchString(lettersOf(strings.Join(values, " "))):
		return "an account, party, statement or consent"
	case qualities.MatchString(letters) || name == route.DateFilter.From || name == route.DateFilter.To:
		return ""
	}
	for _, s := range subjects {
		// An operator such as [ne] would turn the decided id into all the others.
		if s.names.MatchString(letters) && (!all(s.decided) || !isPlainName(name) && name != route.Request.Consent.Query) {
			return s.words
		}
	}
	return ""
}

var plainName = regexp.MustCompile(`(?i)^[a-z]+?[_.-]?(ids?|no|number)?(\[\])?$`)

func isPlainName(name string) bool {
	return plainName.MatchString(name) && !strings.HasPrefix(lettersOf(name), "not") && !strings.HasPrefix(lettersOf(name), "ex")
}

func (rd *reading) isDecidedAccount(id string) bool {
	return slices.ContainsFunc(rd.asks, func(ask routes.Ask) bool { return ask.Account == id }) ||
		len(rd.asks) == 1 && rd.asks[0].Account == "" && slices.Contains(rd.decisions[0].consent.Accounts, id)
}

func (rd *reading) isDecidedConsent(id string) bool { return id == rd.decisions[0].consent.ID }

// lettersOf reduces text to what some server could take it for: escaped twice, in any case, with or without marks.
func lettersOf(text string) string {
	if again, err := url.QueryUnescape(text); err == nil {
		text = again
	}
	return strings.Map(func(r rune) rune {
		if r = unicode.ToLower(unicode.ToUpper(r)); r < 'a' || r > 'z' {
			return -1
		}
		return r
	}, norm.NFKD.String(text))
}
