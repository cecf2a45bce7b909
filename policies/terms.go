package policies

import (
	"strconv"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/tidwall/gjson"
)

// termBlock makes many terms with one allocation.
type termBlock []ast.Term

func (b *termBlock) add(value ast.Value) *ast.Term {
	*b = append(*b, ast.Term{Value: value})
	return &(*b)[len(*b)-1]
}

func (b *termBlock) text(s string) *ast.Term {
	if term, ok := commonWords[s]; ok {
		return term
	}
	return b.add(ast.String(validText(s)))
}

func (b *termBlock) texts(list []string) *ast.Term {
	elements := make([]*ast.Term, len(list))
	for i, s := range list {
		elements[i] = b.text(s)
	}
	return b.add(ast.NewArray(elements...))
}

// parsed takes a string, a number or an array of them.
func (b *termBlock) parsed(value gjson.Result) *ast.Term {
	switch value.Type {
	case gjson.String:
		return b.text(value.Str)
	case gjson.Number:
		return b.add(ast.Number(value.Raw))
	}
	var elements []*ast.Term
	for _, element := range value.Array() {
		elements = append(elements, b.parsed(element))
	}
	return b.add(ast.NewArray(elements...))
}

func (b *termBlock) number(n int64) *ast.Term {
	return b.add(ast.Number(strconv.FormatInt(n, 10)))
}

func (b *termBlock) moments(items [][2]*ast.Term, times []moment) [][2]*ast.Term {
	for _, t := range times {
		if t.ms != nil {
			items = append(items, ast.Item(t.key, b.number(*t.ms)))
		}
	}
	return items
}

var commonWords = func() map[string]*ast.Term {
	words := map[string]*ast.Term{}
	for _, word := range []string{
		"", "read", "singleview", "token", "v3.1", "v4.0", "Authorised", "accounts", "balances", "transactions",
	} {
		words[word] = ast.StringTerm(word)
	}
	return words
}()

var (
	keyAccount         = ast.StringTerm("account")
	keyAccounts        = ast.StringTerm("accounts")
	keyAction          = ast.StringTerm("action")
	keyAPI             = ast.StringTerm("api")
	keyAuthoriseBy     = ast.StringTerm("authorise_by_ms")
	keyAuthorised      = ast.StringTerm("authorised_ms")
	keyBank            = ast.StringTerm("bank")
	keyCaller          = ast.StringTerm("caller")
	keyCallsInWindow   = ast.StringTerm("calls_in_window")
	keyClient          = ast.StringTerm("client")
	keyConsent         = ast.StringTerm("consent")
	keyCreated         = ast.StringTerm("created_ms")
	keyCustomerPresent = ast.StringTerm("customer_present")
	keyExpires         = ast.StringTerm("expires_ms")
	keyFirstExpires    = ast.StringTerm("first_expires_ms")
	keyFrom            = ast.StringTerm("from_ms")
	keyFurtherPage     = ast.StringTerm("further_page")
	keyIssuer          = ast.StringTerm("issuer")
	keyKind            = ast.StringTerm("kind")
	keyNow             = ast.StringTerm("now_ms")
	keyPermissions     = ast.StringTerm("permissions")
	keyProposal        = ast.StringTerm("proposal")
	keyRequest         = ast.StringTerm("request")
	keyResource        = ast.StringTerm("resource")
	keyRoute           = ast.StringTerm("route")
	keyStatus          = ast.StringTerm("status")
	keyTo              = ast.StringTerm("to_ms")
	keyUser            = ast.StringTerm("user")
	keyVersion         = ast.StringTerm("version")
)
