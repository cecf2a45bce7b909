package routes

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/consentgate/consentgate/policies/catalogue"
)

// Decided is what a call has been allowed for.
type Decided struct {
	Accounts  []string
	ConsentID string
	// Exempt are parameters that the operator lets through.
	Exempt []string
}

// CheckQuery refuses a parameter that the route does not name. It could steer the upstream to another's records,
// and trimming is not enough, since those need not say whose they are.
func (m Match) CheckQuery(rawQuery string, decided Decided) error {
	route := m.Route
	named := []string{route.Request.Account.Query, route.Request.Bank.Query, route.DateFilter.From, route.DateFilter.To}
	query := parseQuery(rawQuery)
	for _, name := range slices.Sorted(maps.Keys(query)) {
		switch {
		case name == "":
			return errors.New("a query parameter has no name")
		case slices.Contains(named, name), slices.Contains(route.Query, name), slices.Contains(decided.Exempt, name):
		case name == route.Request.Consent.Query:
			// A token's own consent is the one decided on, whatever the route reads here.
			if !allAmong(query[name], []string{decided.ConsentID}) {
				return fmt.Errorf("the query parameter %s names a consent that this call is not for", name)
			}
		case catalogue.LooksLikeName(withoutMarks.Replace(name)):
			return fmt.Errorf("the query parameter %s is not one that this endpoint takes", name)
		default:
			// The message is recorded, and this name could hold an id.
			return errors.New("a query parameter is not one that this endpoint takes")
		}
	}
	return nil
}

// withoutMarks takes out those that parameters such as $top and page[size] have in their names.
var withoutMarks = strings.NewReplacer("$", "", "[", "", "]", "", ".", "")

// picksAccount matches a parameter's name once it is reduced to lower-case letters.
var picksAccount = regexp.MustCompile(`^account(s|ids?)?$`)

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
