package policies

import (
	"slices"
	"strings"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/tidwall/gjson"
)

// The statuses of the stand-ins that the policy sees in place of a nil Consent.
const (
	statusNotNamed = "NotNamed"
	statusNotFound = "NotFound"
)

var (
	notNamed = standIn(statusNotNamed)
	notFound = standIn(statusNotFound)
)

// Consent is ConsentFacts made ready for evaluation and for the trail. It is
// immutable, so requests may share one value.
type Consent struct {
	// The JSON form is head followed by the permissions, which many consents share.
	head        []byte
	permissions *permissionList
	api, bank   string
	openEnded   bool
	// brief holds the consent's part of briefFields, which is all that most reads need.
	// The whole is made on first use.
	brief *ast.Term
	whole atomic.Pointer[ast.Term]
}

// NewConsent converts facts.
func NewConsent(facts ConsentFacts) *Consent {
	if facts.Status != "AwaitingAuthorisation" {
		facts.AuthoriseByMS = 0
	}
	times := [...]moment{
		{keyCreated, &facts.CreatedMS},
		{keyAuthoriseBy, unlessZero(&facts.AuthoriseByMS)},
		{keyAuthorised, unlessZero(&facts.AuthorisedMS)},
		{keyExpires, unlessZero(&facts.ExpiresMS)},
		{keyFirstExpires, unlessZero(&facts.FirstExpiresMS)},
		{keyFrom, facts.FromMS},
		{keyTo, facts.ToMS},
	}
	terms := make(termBlock, 0, 5+len(facts.Accounts))
	items := append(make([][2]*ast.Term, 0, 5), ast.Item(keyStatus, terms.text(facts.Status)), ast.Item(keyAccounts, terms.texts(facts.Accounts)))
	items = terms.moments(items, []moment{{keyExpires, unlessZero(&facts.ExpiresMS)}, {keyFrom, facts.FromMS}, {keyTo, facts.ToMS}})
	var buffer [512]byte
	return &Consent{
		head:        slices.Clone(appendConsentHead(buffer[:0], &facts, times[:])),
		permissions: sharedPermissions(facts.Permissions),
		api:         facts.API,
		bank:        facts.Bank,
		openEnded:   facts.ExpiresMS == 0,
		brief:       terms.add(ast.NewObject(items...)),
	}
}

func standIn(status string) *Consent {
	return &Consent{head: []byte(`{"status":"` + status + `"`), permissions: &permissionList{}}
}

// term is the whole consent. It is read from the JSON form, so the two cannot differ.
func (c *Consent) term() *ast.Term {
	if whole := c.whole.Load(); whole != nil {
		return whole
	}
	terms, items := make(termBlock, 0, 32), make([][2]*ast.Term, 0, 15)
	gjson.Parse(string(c.head) + "}").ForEach(func(key, value gjson.Result) bool {
		items = append(items, ast.Item(terms.text(key.Str), terms.parsed(value)))
		return true
	})
	if c.permissions.term != nil {
		items = append(items, ast.Item(keyPermissions, c.permissions.term))
	}
	whole := terms.add(ast.NewObject(items...))
	c.whole.Store(whole)
	return whole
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

// document is the value of `input`. It equals what AppendJSON writes, which is what makes a replay exact.
func (in *Input) document() *ast.Term {
	terms := make(termBlock, 0, 15)
	items := append(make([][2]*ast.Term, 0, 7),
		ast.Item(keyVersion, ast.InternedTerm(InputVersion)),
		ast.Item(keyAction, terms.text(string(in.Action))),
		ast.Item(keyNow, terms.number(in.NowMS)),
		ast.Item(keyCaller, terms.add(ast.NewObject(
			ast.Item(keyKind, terms.text(in.Caller.Kind)),
			ast.Item(keyClient, terms.text(in.Caller.Client)),
			ast.Item(keyUser, terms.text(in.Caller.User)),
			ast.Item(keyIssuer, terms.text(in.Caller.Issuer)),
		))),
		ast.Item(keyRequest, terms.add(ast.NewObject(
			ast.Item(keyRoute, terms.text(in.Request.Route)),
			ast.Item(keyAPI, terms.text(in.Request.API)),
			ast.Item(keyResource, terms.text(in.Request.Resource)),
			ast.Item(keyBank, terms.text(in.Request.Bank)),
			ast.Item(keyAccount, terms.text(in.Request.Account)),
			ast.Item(keyCustomerPresent, ast.InternedTerm(in.Request.CustomerPresent)),
			ast.Item(keyFurtherPage, ast.InternedTerm(in.Request.FurtherPage)),
			ast.Item(keyCallsInWindow, ast.InternedTerm(in.Request.CallsInWindow)),
		))),
	)
	if consent := in.subject(); consent != nil {
		items = append(items, ast.Item(keyConsent, consent.term()))
	}
	if p := in.Proposal; p != nil {
		proposal := [][2]*ast.Term{ast.Item(keyPermissions, terms.texts(p.Permissions))}
		items = append(items, ast.Item(keyProposal, ast.ObjectTerm(terms.moments(proposal, p.times())...)))
	}
	return terms.add(ast.NewObject(items...))
}

var briefFields = refs(
	"input.now_ms", "input.request.account",
	"input.consent.status", "input.consent.accounts", "input.consent.expires_ms", "input.consent.from_ms", "input.consent.to_ms",
)

// briefDocument is the part of a read's document that briefFields names.
func (in *Input) briefDocument() *ast.Term {
	terms := make(termBlock, 0, 4)
	return terms.add(ast.NewObject(
		ast.Item(keyNow, terms.number(in.NowMS)),
		ast.Item(keyConsent, in.Consent.brief),
		ast.Item(keyRequest, terms.add(ast.NewObject(ast.Item(keyAccount, terms.text(in.Request.Account))))),
	))
}

// moment is a time that is left out of the document when it is nil. A null
// would be a trap, since Rego holds every number to be greater than null.
type moment struct {
	key *ast.Term
	ms  *int64
}

func (p *Proposal) times() []moment {
	return []moment{{keyExpires, p.ExpiresMS}, {keyFrom, p.FromMS}, {keyTo, p.ToMS}}
}

func unlessZero(ms *int64) *int64 {
	if *ms == 0 {
		return nil
	}
	return ms
}

// permissionList is a sorted list of permissions in both forms.
type permissionList struct {
	term *ast.Term
	json []byte
}

// A client asks for the same few lists again and again.
var permissionLists, _ = lru.New[string, *permissionList](1024)

func sharedPermissions(codes []string) *permissionList {
	var key strings.Builder
	key.Grow(24 * len(codes))
	for _, code := range codes {
		key.WriteString(validText(code))
		key.WriteByte(0xff) // occurs in no valid text
	}
	if list, ok := permissionLists.Get(key.String()); ok {
		return list
	}
	sorted := slices.Compact(slices.Sorted(slices.Values(codes)))
	var terms termBlock
	list := &permissionList{term: terms.texts(sorted), json: appendTexts([]byte(`,"permissions":`), sorted)}
	if key.Len() <= 1024 {
		permissionLists.Add(key.String(), list)
	}
	return list
}
