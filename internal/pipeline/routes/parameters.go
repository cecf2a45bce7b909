package routes

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/text/unicode/norm"
)

// Decided is what a call has been allowed for, and so all that its query may name.
type Decided struct {
	Accounts            []string
	Customer, ConsentID string
	// Exempt are parameters that the operator lets through.
	Exempt []string
	// Strict refuses every other parameter that the route does not name.
	Strict bool
}

var (
	// The patterns match a parameter's name once it is reduced to lower-case letters.
	namesAccount   = regexp.MustCompile(`account|acct|[ib]ban|^(acc|card)(s|ids?|no|num|number)?$|^(resource)?ids?$|^pan$`)
	namesParty     = regexp.MustCompile(`part(y|ies)|customer|psu|holder|owner|^(user|cust|cif)(s|ids?|no|name|number)?$`)
	namesStatement = regexp.MustCompile(`statement|stmt`)
	namesConsent   = regexp.MustCompile(`consent|intent`)
	picksAccount   = regexp.MustCompile(`^account(s|ids?)?$`)
	// qualities are the endings of parameters that describe something without picking it, as accountType does.
	qualities = regexp.MustCompile(`(date|time|type|status|format|currency|size)$`)
	// expressions are parameters whose value can hold names of its own, as in $filter=AccountId eq 'a2'.
	expressions = regexp.MustCompile(`filter|where|query|search|^q$`)
	idInValue   = regexp.MustCompile(`(account|party|customer|statement|consent)(id|number)`)
	// plainName matches a name as sent that has no operator, such as [ne], to turn one id into all the others.
	plainName = regexp.MustCompile(`(?i)^(account|acct|acc|iban|party|customer|psu|statement|consent)[_.-]?(s|ids?|no|number)?(\[\])?$`)
)

// subjects are what a parameter may name only if the call is for it.
var subjects = [...]struct {
	words string
	names *regexp.Regexp
}{{"an account", namesAccount}, {"a party", namesParty}, {"a statement", namesStatement}, {"a consent", namesConsent}}

// meaning is what the patterns make of a parameter's name.
type meaning struct {
	plain, expression bool
	names             [len(subjects)]bool
}

// Clients send the same few names again and again, and the patterns are slow.
var meanings, _ = lru.New[string, meaning](1024)

const longestRemembered = 64

func meaningOf(name string) meaning {
	m, known := meanings.Get(name)
	if known {
		return m
	}
	letters := lettersOf(name)
	m.plain, m.expression = plainName.MatchString(name), expressions.MatchString(letters)
	for i, subject := range subjects {
		m.names[i] = subject.names.MatchString(letters) && !qualities.MatchString(letters)
	}
	if len(name) <= longestRemembered {
		meanings.Add(strings.Clone(name), m)
	}
	return m
}

// CheckQuery refuses a client's query if it names any account, party, statement or consent but the ones decided on. Trimming
// is not enough, since the records that it brings back need not say whose they are. The error quotes no name, which can hold an id.
func (m Match) CheckQuery(rawQuery string, decided Decided) error {
	route := m.Route
	named := []string{route.Request.Account.Query, route.Request.Bank.Query, route.DateFilter.From, route.DateFilter.To}
	allowed := [len(subjects)][]string{decided.Accounts, {decided.Customer}, {m.RecordID()}, {decided.ConsentID}}
	for name, values := range parseQuery(rawQuery) {
		var means meaning
		switch {
		case name == "" && !decided.Strict, name != "" && (slices.Contains(named, name) || slices.Contains(route.Query, name) || slices.Contains(decided.Exempt, name)):
			continue
		case name != "" && name == route.Request.Consent.Query:
			// A token's own consent is the one decided on, whatever the route reads here.
			means = meaningOf("consent")
		case decided.Strict:
			return errors.New("a query parameter is not one that this endpoint takes")
		default:
			means = meaningOf(name)
		}
		if means.expression && idInValue.MatchString(lettersOf(strings.Join(values, " "))) {
			return errors.New("a filter in the query names an account, party, statement or consent")
		}
		for i, subject := range subjects {
			if means.names[i] && (!means.plain || !allAmong(values, allowed[i])) {
				return fmt.Errorf("a query parameter names %s that this call is not for", subject.words)
			}
		}
	}
	return nil
}

// CheckIssuedQuery is CheckQuery for the bank's own link, which may well quote the last id of the page before.
func CheckIssuedQuery(rawQuery string, decided Decided) error {
	for name, values := range parseQuery(rawQuery) {
		if picksAccount.MatchString(lettersOf(name)) && !allAmong(values, decided.Accounts) && !slices.Contains(decided.Exempt, name) {
			return errors.New("the paging link leads to an account that this call is not for")
		}
	}
	return nil
}

// parseQuery also splits at semicolons, as some servers do.
func parseQuery(raw string) url.Values {
	query, _ := url.ParseQuery(strings.ReplaceAll(raw, ";", "&")) // a client's has been checked, and a bank's is its own matter
	return query
}

func allAmong(ids, allowed []string) bool {
	return !slices.ContainsFunc(ids, func(id string) bool { return id == "" || !slices.Contains(allowed, id) })
}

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
