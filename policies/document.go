package policies

import (
	"cmp"
	"maps"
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
	accounts    []string
	labels      map[string][]string
	callsPerDay int
	listOnly    bool
	// byAccount holds, for each account that has rights of its own, the consent with those as its permissions.
	byAccount map[string]*Consent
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
	// A pseudonym is always valid text. Two keys that were not could be written as one.
	facts.Labels, facts.Rights = maps.Clone(facts.Labels), maps.Clone(facts.Rights)
	for _, table := range [...]map[string][]string{facts.Labels, facts.Rights} {
		maps.DeleteFunc(table, func(account string, _ []string) bool { return validText(account) != account })
	}
	times := [...]moment{
		{"created_ms", &facts.CreatedMS},
		{"authorise_by_ms", unlessZero(&facts.AuthoriseByMS)},
		{"authorised_ms", unlessZero(&facts.AuthorisedMS)},
		{"expires_ms", unlessZero(&facts.ExpiresMS)},
		{"first_expires_ms", unlessZero(&facts.FirstExpiresMS)},
		{"from_ms", facts.FromMS},
		{"to_ms", facts.ToMS},
	}
	terms := make(termBlock, 0, 5+len(facts.Accounts))
	items := append(make([][2]*ast.Term, 0, 5), terms.member("status", terms.text(facts.Status)), terms.member("accounts", terms.texts(facts.Accounts)))
	items = terms.moments(items, []moment{{"expires_ms", unlessZero(&facts.ExpiresMS)}, {"from_ms", facts.FromMS}, {"to_ms", facts.ToMS}})
	var buffer [512]byte
	c := &Consent{
		head:        slices.Clone(appendConsentHead(buffer[:0], &facts, times[:])),
		permissions: sharedPermissions(facts.Permissions),
		api:         facts.API,
		bank:        facts.Bank,
		openEnded:   facts.ExpiresMS == 0,
		accounts:    facts.Accounts,
		labels:      facts.Labels,
		callsPerDay: facts.CallsPerDay,
		listOnly:    facts.ListOnly,
		brief:       terms.add(ast.NewObject(items...)),
	}
	if len(facts.Rights) > 0 {
		c.byAccount = make(map[string]*Consent, len(facts.Accounts))
		for _, account := range facts.Accounts {
			c.byAccount[account] = &Consent{
				head: c.head, permissions: sharedPermissions(facts.Rights[account]), api: c.api, bank: c.bank, openEnded: c.openEnded,
				accounts: c.accounts, labels: c.labels, callsPerDay: c.callsPerDay, listOnly: c.listOnly, brief: c.brief,
			}
		}
	}
	return c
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
		items = append(items, terms.member(key.Str, terms.parsed(value)))
		return true
	})
	if c.permissions.term != nil {
		items = append(items, terms.member("permissions", c.permissions.term))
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
		return cmp.Or(in.Consent.byAccount[in.Request.Account], in.Consent)
	case in.Request.ConsentID == "":
		return notNamed
	default:
		return notFound
	}
}

func (in *Input) accountLabels() []string {
	if c := in.subject(); c != nil {
		return c.labels[in.Request.Account]
	}
	return nil
}

// document is the value of `input`. It equals what AppendJSON writes, which is what makes a replay exact.
func (in *Input) document() *ast.Term {
	terms := make(termBlock, 0, 15)
	items := append(make([][2]*ast.Term, 0, 7),
		terms.member("version", ast.InternedTerm(InputVersion)),
		terms.member("action", terms.text(string(in.Action))),
		terms.member("now_ms", terms.number(in.NowMS)),
		terms.member("caller", terms.add(ast.NewObject(
			terms.member("kind", terms.text(in.Caller.Kind)),
			terms.member("client", terms.text(in.Caller.Client)),
			terms.member("user", terms.text(in.Caller.User)),
			terms.member("issuer", terms.text(in.Caller.Issuer)),
		))),
		terms.member("request", terms.add(ast.NewObject(
			terms.member("route", terms.text(in.Request.Route)),
			terms.member("api", terms.text(in.Request.API)),
			terms.member("resource", terms.text(in.Request.Resource)),
			terms.member("bank", terms.text(in.Request.Bank)),
			terms.member("account", terms.text(in.Request.Account)),
			terms.member("account_labels", terms.texts(in.accountLabels())),
			terms.member("site", terms.text(in.Request.Site)),
			terms.member("port", terms.number(int64(in.Request.Port))),
			terms.member("customer_present", ast.InternedTerm(in.Request.CustomerPresent)),
			terms.member("further_page", ast.InternedTerm(in.Request.FurtherPage)),
			terms.member("calls_in_window", ast.InternedTerm(in.Request.CallsInWindow)),
		))),
	)
	if consent := in.subject(); consent != nil {
		items = append(items, terms.member("consent", consent.term()))
	}
	if p := in.Proposal; p != nil {
		proposal := [][2]*ast.Term{terms.member("permissions", terms.texts(p.Permissions))}
		items = append(items, terms.member("proposal", ast.ObjectTerm(terms.moments(proposal, p.times())...)))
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
		terms.member("now_ms", terms.number(in.NowMS)),
		terms.member("consent", in.Consent.brief),
		terms.member("request", terms.add(ast.NewObject(terms.member("account", terms.text(in.Request.Account))))),
	))
}

// moment is a time that is left out of the document when it is nil. A null
// would be a trap, since Rego holds every number to be greater than null.
type moment struct {
	name string
	ms   *int64
}

func (p *Proposal) times() []moment {
	return []moment{{"expires_ms", p.ExpiresMS}, {"from_ms", p.FromMS}, {"to_ms", p.ToMS}}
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
