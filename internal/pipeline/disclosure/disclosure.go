// Package disclosure cuts an answer down to what was consented. The policy says
// what must go and the route says where things are; this package carries it out.
// It edits the upstream's own bytes, so whatever is kept is kept exactly.
package disclosure

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/plain/strictjson"
	"github.com/consentgate/consentgate/policies"
)

const maxDepth = 64

// Grant is one ask that the policy allowed.
type Grant struct {
	Bank string
	// Account is the one asked for, or empty for all of Accounts.
	Account string
	// Accounts are the consent's, sorted, in the clear.
	Accounts []string
	Trim     policies.Trim
	// Known is what the bank said of the consent's accounts. Only the first grant's is read.
	Known []consent.Account
}

// Options are the gateway's part in trimming.
type Options struct {
	// PageLink returns what to put in place of a link, whose name is a key such as Next, or "" to remove it. If nil, links stay.
	PageLink func(name, link, self string) (string, error)
	// RecordLink does the same for a link inside a record.
	RecordLink func(link string) string
	// Zone is where dates with no zone are read. If nil, they cannot be checked.
	Zone *time.Location
	// Elsewhere says that the page came from a path that does not name the account, so its records must.
	Elsewhere bool
}

// Result is an answer that may be released.
type Result struct {
	// Body is the upstream's own slice if nothing Changed, and otherwise was appended to dst.
	Body []byte
	// Withheld and Released have an element for each grant. What belongs to
	// no grant is counted against the first one for that bank, or else the very first.
	Withheld []audit.Withheld
	Released []int
	Changed  bool
}

// Trim validates body and removes whatever the grants do not cover. dst must not overlap body.
// An error means that nothing may be released. It holds no key or value from the answer.
func Trim(dst, body []byte, shape *routes.AnswerShape, grants []Grant, opts Options) (Result, error) {
	t := trimmers.Get().(*trimmer)
	defer t.release()
	if err := t.run(body, shape, grants, opts); err != nil {
		return Result{}, err
	}
	result := Result{Body: body, Withheld: t.withheld, Released: t.released}
	if len(t.edits) > 0 || len(t.Data()) != len(body) {
		result.Body, result.Changed = t.apply(dst), true
	}
	return result, nil
}

// Sought is what an answer says about the records with one id.
type Sought struct {
	// Found is true if there is one for the grant's account, and Covered if the grant covers all of those.
	Found, Covered bool
	// Others is true if there are records with other ids.
	Others bool
	// Next is the link to the answer's next page, and Self that to this one, as sent.
	Next, Self string
}

// Seek looks for the record that describes a file. An error is as for Trim.
func Seek(body []byte, shape *routes.AnswerShape, id string, grant Grant, zone *time.Location) (Sought, error) {
	t := trimmers.Get().(*trimmer)
	defer t.release()
	t.soughtID = id
	err := t.run(body, shape, []Grant{grant}, Options{Zone: zone, PageLink: func(name, link, self string) (string, error) {
		if strings.EqualFold(name, "next") && link != self {
			t.sought.Next, t.sought.Self = link, self
		}
		return link, nil
	}})
	return t.sought, err
}

// trimmer holds the state of one pass over an answer.
type trimmer struct {
	strictjson.Scanner
	scratch
	shape  *routes.AnswerShape
	grants []Grant
	opts   Options

	// top, itemFields and recordFields are the roots of the plan.
	top, itemFields, recordFields *field
	// anywhere holds the fields that some grant removes at any depth. It is nil if there are none.
	anywhere *field
	// masking is true if any grant masks card numbers.
	masking bool
	// numbered is true if the records give their account's numbers.
	numbered bool
	// recordKey stands for the records, as if each were the value of a key.
	recordKey key
	// passing has a place at each depth for a key that is not remembered.
	passing *[maxDepth + 2]key
	// judged is true once a record could be judged, and doubt is why the first that could not was withheld.
	judged bool
	doubt  error

	item     item
	facts    facts
	soughtID string
	sought   Sought
	// seen is this pass's survey of a batch, by bank, and surveyed that of the first pass.
	seen, surveyed map[string]*survey
	withheld       []audit.Withheld
	released       []int
}

// scratch is the memory that one pass leaves to the next.
type scratch struct {
	fields []field
	// keys never outgrows its capacity, since its elements point at each other.
	keys   []key
	edits  []edit
	marks  []mark
	totals []span
	links  []link
	orders []order
	masked masked
	dates  []datum
	// bankGrants are the indexes of the grants for the bank of the item being read.
	bankGrants []int
	// judges are those of bankGrants under which the record being read falls.
	judges []int
	// texts holds the replacement of every edit.
	texts []byte
}

var trimmers = sync.Pool{New: func() any {
	return &trimmer{scratch: scratch{keys: make([]key, 0, mostKeys)}}
}}

func (t *trimmer) release() {
	t.reset()
	trimmers.Put(t)
}

func (t *trimmer) reset() {
	// Nothing pooled may keep an answer or a consent alive.
	clear(t.fields)
	clear(t.keys)
	clear(t.dates[:cap(t.dates)])
	clear(t.links[:cap(t.links)])
	clear(t.orders)
	clear(t.marks[:cap(t.marks)])
	t.masked.reset(nil)
	*t = trimmer{scratch: scratch{
		fields: t.fields[:0], keys: t.keys[:0], edits: t.edits[:0], marks: t.marks[:0], totals: t.totals[:0], links: t.links[:0], orders: t.orders[:0],
		masked: t.masked, dates: t.dates[:0], bankGrants: t.bankGrants[:0], judges: t.judges[:0], texts: t.texts[:0],
	}}
}

func (t *trimmer) run(body []byte, shape *routes.AnswerShape, grants []Grant, opts Options) error {
	if shape == nil || len(grants) == 0 || len(grants) > maxGrants {
		return fmt.Errorf("trimming needs the answer's shape and 1 to %d grants", maxGrants)
	}
	if needsSurvey(shape, grants) {
		t.seen = map[string]*survey{}
		if err := t.pass(body, shape, grants, Options{Elsewhere: opts.Elsewhere}); err != nil {
			return err
		}
		surveyed := t.seen
		t.reset()
		t.seen, t.surveyed = map[string]*survey{}, surveyed
	}
	return t.pass(body, shape, grants, opts)
}

func (t *trimmer) pass(body []byte, shape *routes.AnswerShape, grants []Grant, opts Options) error {
	t.Scanner, t.shape, t.grants, t.opts = strictjson.NewScanner(body, maxDepth), shape, grants, opts
	t.withheld, t.released = make([]audit.Withheld, len(grants)), make([]int, len(grants))
	t.plan()
	if t.answer(); t.doubt != nil && !t.judged {
		// It is more likely that the route is wrong than every record.
		t.Fail(t.doubt)
	}
	return t.End()
}

func (t *trimmer) failf(format string, args ...any) {
	t.Fail(fmt.Errorf(format, args...))
}

func (t *trimmer) failRepeated(name string) { t.failf("%s is repeated", name) }

// refuse stops at a value of the wrong kind, unless it is no JSON at all, which is the better message.
func (t *trimmer) refuse(name, want string) {
	t.Skip()
	t.failf("%s is not %s", name, want)
}

// anyGrant reports whether a grant for the item being read fits.
func (t *trimmer) anyGrant(fits func(*Grant) bool) bool {
	return slices.ContainsFunc(t.bankGrants, func(i int) bool { return fits(&t.grants[i]) })
}
