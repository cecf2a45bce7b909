// Package disclosure cuts an answer down to what was consented. The policy says
// what must go and the route says where things are; this package carries it out.
// It edits the upstream's own bytes, so whatever is kept is kept exactly.
package disclosure

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/plain/strictjson"
	"github.com/consentgate/consentgate/internal/routes"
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
}

// Options are the gateway's part in trimming.
type Options struct {
	// Link returns what to put in place of a link, whose name is a key such as Next. If nil, links stay.
	Link func(name, url string) (string, error)
	// Zone is where dates with no zone are read. If nil, they cannot be checked.
	Zone *time.Location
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

// FileAllowed reports whether the grant covers the file that match asks for, given
// the upstream's answer to match.DescriptionPath. An error is as for Trim.
func FileAllowed(body []byte, match routes.Match, grant Grant, zone *time.Location) (bool, error) {
	if match.Route.DescribedBy == nil {
		return false, errors.New("the route is not a file")
	}
	t := trimmers.Get().(*trimmer)
	defer t.release()
	t.sought.id = match.DescriptionID()
	if err := t.run(body, match.Route.DescribedBy.Answer, []Grant{grant}, Options{Zone: zone}); err != nil {
		return false, err
	}
	if !t.sought.found && t.sought.others {
		return false, errors.New("the upstream described something other than the file asked for")
	}
	return t.sought.released && !t.sought.outside, nil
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
	// masking is true if any grant masks card numbers.
	masking bool

	item     item
	facts    facts
	sought   sought
	withheld []audit.Withheld
	released []int
}

// scratch is the memory that one pass leaves to the next.
type scratch struct {
	fields []field
	edits  []edit
	marks  []mark
	totals []span
	dates  []datum
	// bankGrants are the indexes of the grants for the bank of the item being read.
	bankGrants []int
	// texts holds the replacement of every edit.
	texts []byte
}

// sought is what became of the records with one id.
type sought struct {
	id                               string
	found, released, outside, others bool
}

var trimmers = sync.Pool{New: func() any { return new(trimmer) }}

func (t *trimmer) release() {
	// Nothing pooled may keep an answer or a consent alive.
	clear(t.fields)
	clear(t.dates[:cap(t.dates)])
	*t = trimmer{scratch: scratch{t.fields[:0], t.edits[:0], t.marks[:0], t.totals[:0], t.dates[:0], t.bankGrants[:0], t.texts[:0]}}
	trimmers.Put(t)
}

func (t *trimmer) run(body []byte, shape *routes.AnswerShape, grants []Grant, opts Options) error {
	if shape == nil || len(grants) == 0 || len(grants) > routes.MaxAsks {
		return fmt.Errorf("trimming needs the answer's shape and 1 to %d grants", routes.MaxAsks)
	}
	t.Scanner, t.shape, t.grants, t.opts = strictjson.NewScanner(body, maxDepth), shape, grants, opts
	t.withheld, t.released = make([]audit.Withheld, len(grants)), make([]int, len(grants))
	t.plan()
	t.answer()
	return t.End()
}

func (t *trimmer) failf(format string, args ...any) {
	t.Fail(fmt.Errorf(format, args...))
}

// refuse stops at a value of the wrong kind, unless it is no JSON at all, which is the better message.
func (t *trimmer) refuse(name, want string) {
	t.Skip()
	t.failf("%s is not %s", name, want)
}
