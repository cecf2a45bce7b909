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

func (b *termBlock) member(name string, value *ast.Term) [2]*ast.Term {
	return ast.Item(b.text(name), value)
}

func (b *termBlock) texts(list []string) *ast.Term {
	elements := make([]*ast.Term, len(list))
	for i, s := range list {
		elements[i] = b.text(s)
	}
	return b.add(ast.NewArray(elements...))
}

// parsed takes a string, a number, true, or an array or object of them.
func (b *termBlock) parsed(value gjson.Result) *ast.Term {
	switch value.Type {
	case gjson.String:
		return b.text(value.Str)
	case gjson.Number:
		return b.add(ast.Number(value.Raw))
	case gjson.True:
		return ast.InternedTerm(true)
	}
	if value.IsObject() {
		var members [][2]*ast.Term
		for key, member := range value.ForEach {
			members = append(members, b.member(key.Str, b.parsed(member)))
		}
		return b.add(ast.NewObject(members...))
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
			items = append(items, b.member(t.name, b.number(*t.ms)))
		}
	}
	return items
}

// commonWords are shared by every document, and so cost no allocation.
var commonWords = func() map[string]*ast.Term {
	words := map[string]*ast.Term{}
	for _, word := range []string{
		"", "read", "singleview", "token", "v3.1", "v4.0", "Authorised", "accounts", "balances", "transactions",
		"version", "action", "now_ms", "caller", "kind", "client", "user", "issuer", "request", "route", "api", "resource", "bank",
		"account", "account_labels", "site", "port", "customer_present", "further_page", "calls_in_window", "consent", "status", "permissions", "expires_ms", "from_ms", "to_ms",
	} {
		words[word] = ast.StringTerm(word)
	}
	return words
}()
