package policies

import (
	"maps"
	"slices"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/tidwall/gjson"
)

// The statuses of the stand-ins that the policy sees in place of a nil Consent.
const (
	StatusNotNamed = "NotNamed"
	StatusNotFound = "NotFound"
)

var (
	notNamed = &Consent{head: []byte(`{"status":"` + StatusNotNamed + `"`)}
	notFound = &Consent{head: []byte(`{"status":"` + StatusNotFound + `"`)}
)

// Consent is ConsentFacts made ready for evaluation and for the trail. It must not be modified.
type Consent struct {
	ConsentFacts
	// The JSON form is head followed by the permissions, which can differ by account.
	head        []byte
	permissions string
	// These are made on first use, and then serve the decision on each of the accounts.
	brief      atomic.Pointer[ast.Term]
	parsedHead atomic.Pointer[[][2]*ast.Term]
}

// NewConsent prepares facts.
func NewConsent(facts ConsentFacts) *Consent {
	if facts.Status != "AwaitingAuthorisation" {
		facts.AuthoriseByMS = 0
	}
	// A pseudonym is always valid text. Two keys that were not could be written as one.
	facts.Labels, facts.Rights = maps.Clone(facts.Labels), maps.Clone(facts.Rights)
	for _, table := range [...]map[string][]string{facts.Labels, facts.Rights} {
		maps.DeleteFunc(table, func(account string, _ []string) bool { return validText(account) != account })
	}
	c := &Consent{ConsentFacts: facts, permissions: sortedList(facts.Permissions)}
	c.head = c.appendHead(make([]byte, 0, 512))
	return c
}

// subject is what the document holds under "consent", or nil.
func (in *Input) subject() *Consent {
	switch {
	case in.Action == Create:
		return nil
	case in.Consent != nil:
		return in.Consent
	case in.Request.ConsentID == "":
		return notNamed
	default:
		return notFound
	}
}

// permissionsFor returns, as JSON, the permissions that hold in a call about an account. A stand-in has none.
func (c *Consent) permissionsFor(account string) string {
	if len(c.Rights) > 0 && slices.Contains(c.Accounts, account) {
		return sortedList(c.Rights[account])
	}
	return c.permissions
}

func sortedList(names []string) string {
	names = slices.Clone(names)
	slices.Sort(names)
	return string(appendTexts(make([]byte, 0, 512), slices.Compact(names)))
}

// document is the value of `input`. It is read from the JSON that the trail holds, which is what makes a replay exact.
func (in *Input) document() *ast.Term {
	members := membersOf(gjson.ParseBytes(in.appendWith(make([]byte, 0, 512), nil)))
	if c := in.subject(); c != nil {
		members = append(members, member("consent", c.term(in.Request.Account)))
	}
	return ast.ObjectTerm(members...)
}

func (c *Consent) term(account string) *ast.Term {
	if c.parsedHead.Load() == nil {
		c.parsedHead.Store(new(membersOf(gjson.Parse(string(c.head) + "}"))))
	}
	members := slices.Clip(*c.parsedHead.Load())
	if permissions := c.permissionsFor(account); permissions != "" {
		members = append(members, member("permissions", permissionsTerm(permissions)))
	}
	return ast.ObjectTerm(members...)
}

// A client asks for the same few lists again and again.
var permissionTerms, _ = lru.New[string, *ast.Term](1024)

func permissionsTerm(list string) *ast.Term {
	term, ok := permissionTerms.Get(list)
	if !ok {
		term = termOf(gjson.Parse(list))
		permissionTerms.Add(list, term)
	}
	return term
}

var briefFields = refs(
	"input.now_ms", "input.request.account",
	"input.consent.status", "input.consent.accounts",
	"input.consent.expires_ms", "input.consent.from_ms", "input.consent.to_ms",
)

// briefDocument is the part of a read's document that briefFields names, which is all that most reads need.
func (in *Input) briefDocument() *ast.Term {
	if in.Consent.brief.Load() == nil {
		in.Consent.brief.Store(in.Consent.briefTerm())
	}
	return ast.ObjectTerm(
		member("now_ms", ast.InternedTerm(in.NowMS)),
		member("consent", in.Consent.brief.Load()),
		member("request", ast.ObjectTerm(member("account", textTerm(in.Request.Account)))),
	)
}

func (c *Consent) briefTerm() *ast.Term {
	accounts := make([]*ast.Term, len(c.Accounts))
	for i, account := range c.Accounts {
		accounts[i] = textTerm(account)
	}
	brief := append(make([][2]*ast.Term, 0, 5),
		member("status", textTerm(c.Status)), member("accounts", ast.ArrayTerm(accounts...)))
	for _, t := range []moment{{"expires_ms", unlessZero(&c.ExpiresMS)}, {"from_ms", c.FromMS}, {"to_ms", c.ToMS}} {
		if t.ms != nil {
			brief = append(brief, member(t.name, ast.InternedTerm(*t.ms)))
		}
	}
	return ast.ObjectTerm(brief...)
}

// The input's field names are in every document, so OPA keeps one term for each.
func init() { internNames(InputSchema) }

func internNames(field *Field) {
	for name, inner := range field.Properties {
		ast.InternStringTerm(name)
		internNames(inner)
	}
}

func member(name string, value *ast.Term) [2]*ast.Term {
	return ast.Item(ast.InternedTerm(name), value)
}

func textTerm(text string) *ast.Term { return ast.InternedTerm(validText(text)) }

// termOf converts JSON that holds no null. It is several times as fast as OPA's own reader.
func termOf(value gjson.Result) *ast.Term {
	switch {
	case value.IsObject():
		return ast.ObjectTerm(membersOf(value)...)
	case value.IsArray():
		var elements []*ast.Term
		for _, element := range value.ForEach {
			elements = append(elements, termOf(element))
		}
		return ast.ArrayTerm(elements...)
	case value.IsBool():
		return ast.InternedTerm(value.Bool())
	case value.Type == gjson.Number:
		return ast.NewTerm(ast.Number(value.Raw))
	default:
		return ast.InternedTerm(value.Str)
	}
}

func membersOf(object gjson.Result) [][2]*ast.Term {
	members := make([][2]*ast.Term, 0, 16)
	for key, value := range object.ForEach {
		members = append(members, member(key.Str, termOf(value)))
	}
	return members
}
