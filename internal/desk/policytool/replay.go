package policytool

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/plain/isotime"
	"github.com/consentgate/consentgate/policies"
	"github.com/consentgate/consentgate/policies/catalogue"
)

// ReplayOptions say what to replay, and against what.
type ReplayOptions struct {
	// Filter selects the records. Its Kinds are ignored.
	Filter audit.Filter
	// Candidate is the set to try. With nil, each decision is made again under the set that made it.
	Candidate *policies.Set
	// Against, if set, gives the verdicts that Candidate's are compared with, in place of the recorded ones.
	Against *policies.Set
	// At, unless it is zero, is when the first call is taken to be made. The others follow it as they did.
	// Days are counted in the zone of its Start.
	At isotime.Period
	// Examples is how many records to keep for each group.
	Examples int
	// Timeout bounds one evaluation. The default is policies.DefaultTimeout.
	Timeout time.Duration
}

// Replay is what a replay found. Its size depends on the number of groups, not of decisions.
type Replay struct {
	Decisions int `json:"decisions"`
	Changed   int `json:"changed"`
	// First and Last are the times of the earliest and the latest decision.
	First time.Time `json:"first,omitzero"`
	Last  time.Time `json:"last,omitzero"`
	// MovedFirst and MovedLast are where At has put them.
	MovedFirst time.Time `json:"moved_first,omitzero"`
	MovedLast  time.Time `json:"moved_last,omitzero"`
	// Groups are the changes, the largest first.
	Groups []*Group `json:"groups"`
	// Counted is how many reads the candidate's quota was simulated for.
	Counted int `json:"counted"`
	// LastReads is how many decisions were given a last_read_ms that was worked out from the replay.
	LastReads int `json:"last_reads"`
	// Unfinished decisions were refused with policy_error because their time ran out, and finished in
	// this replay under the same rules. That depends on the machine, so they are not among Changed.
	Unfinished int `json:"unfinished"`
	// Skipped decisions had an input too large for the trail to keep.
	Skipped int `json:"skipped"`
}

// The ways in which a decision can change.
const (
	NowRefused   = "now refused"
	NowAllowed   = "now allowed"
	OtherReason  = "refused differently"
	OtherRelease = "allowed differently"
)

// Group is the decisions of one client that change in the same way.
type Group struct {
	Change string `json:"change"`
	// Reason is the codes of the refusal that comes or goes, or what differs in an allowed call.
	Reason   string    `json:"reason"`
	Client   string    `json:"client"`
	Count    int       `json:"count"`
	Examples []Example `json:"examples"`
	// Less and More are the categories of which any of the calls would release less, and more.
	Less []string `json:"less_of,omitempty"`
	More []string `json:"more_of,omitempty"`
	// Categories says the same in words.
	Categories string `json:"-"`

	sum policies.Difference
}

// Example is one changed decision, in plain words.
type Example struct {
	RecordID string `json:"record_id"`
	Asked    string `json:"asked"`
	Before   string `json:"before"`
	After    string `json:"after"`
}

type replayer struct {
	ReplayOptions
	library *Library
	result  Replay
	groups  map[[3]string]*Group
	// Each of the two sets counts its own reads.
	quota, quotaAgainst quotaForecast
	buffer              []byte
	shift               timeShift
	// lastReads is nil unless a set asks when a consent was last read.
	lastReads lastReadForecast
	// fields holds the additions to the catalogue of each set that the records name.
	fields map[string]*catalogue.Settings
}

// Replay makes past decisions again. Each is judged alone, on the facts of its
// time: a consent that the candidate would not have granted still exists for later calls.
func (l *Library) Replay(ctx context.Context, options ReplayOptions) (*Replay, error) {
	options.Filter.Kinds = []audit.Kind{audit.KindDecision, audit.KindConsent}
	options.Timeout = cmp.Or(options.Timeout, policies.DefaultTimeout)
	r := &replayer{ReplayOptions: options, library: l, groups: map[[3]string]*Group{}, result: Replay{Groups: []*Group{}}}
	r.shift.to, r.fields = options.At, map[string]*catalogue.Settings{}
	for _, set := range []*policies.Set{options.Candidate, options.Against} {
		if set != nil && set.AsksLastRead() {
			r.lastReads = lastReadForecast{}
		}
	}
	_, err := l.trail.Query(ctx, options.Filter, func(record *audit.Record) error {
		if record.Policy.Digest == "" {
			return nil
		}
		if len(record.Policy.Input) == 0 {
			r.result.Skipped++
			return nil
		}
		if err := r.replay(ctx, record); err != nil {
			return fmt.Errorf("the record %s: %w", record.ID, err)
		}
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(r.result.Groups, func(a, b *Group) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Change, b.Change), cmp.Compare(a.Reason, b.Reason), cmp.Compare(a.Client, b.Client))
	})
	r.result.Counted = r.quota.simulated
	if !r.shift.first.IsZero() {
		r.result.MovedFirst = r.shift.moved(r.result.First).UTC()
		r.result.MovedLast = r.shift.moved(r.result.Last).UTC()
	}
	return &r.result, nil
}

func (r *replayer) replay(ctx context.Context, record *audit.Record) error {
	call, err := ParseCall(record.Policy.Input)
	if err != nil {
		return err
	}
	r.count(time.UnixMilli(call.NowMS).UTC())
	if r.Candidate != nil {
		return r.try(ctx, record, call)
	}
	set, err := r.library.Set(ctx, record.Policy.Digest)
	if err != nil {
		return err
	}
	after := set.Decide(ctx, call.Input(), r.Timeout)
	if r.isRecorded(record, &after) {
		return nil
	}
	before, err := policies.ParseVerdict(record.Policy.Result)
	switch {
	case err != nil:
	case codes(&before) == "policy_error":
		r.result.Unfinished++
	default:
		r.add(record.ID, call, &before, &after, policies.Differ(call.Input(), &before, &after))
	}
	return err
}

func (r *replayer) isRecorded(record *audit.Record, v *policies.Verdict) bool {
	r.buffer = v.AppendJSON(r.buffer[:0])
	return bytes.Equal(r.buffer, record.Policy.Result)
}

// try notes whether the candidate would have answered a call differently.
func (r *replayer) try(ctx context.Context, record *audit.Record, call *Call) error {
	if r.lastReads != nil && r.lastReads.supply(call, r.result.First.UnixMilli()) {
		r.result.LastReads++
	}
	var moved int64
	if !r.At.Start.IsZero() {
		moved = r.shift.move(call)
	}
	in := call.Input()
	after, err := r.foresee(ctx, r.Candidate, &r.quota, record, *in)
	if err != nil {
		return err
	}
	if r.lastReads != nil {
		r.lastReads.note(call, &after, call.NowMS-moved)
	}
	before, err := r.baseline(ctx, record, in, after, moved != 0)
	if err != nil {
		return err
	}
	if r.Against == nil {
		moveWindows(&before, &after, moved)
	}
	// To be counted is not yet to be answered differently.
	before.Quota, after.Quota = nil, nil
	d := policies.Differ(in, &before, &after)
	if len(d.Parts) > 0 || !bytes.Equal(before.AppendJSON(nil), after.AppendJSON(nil)) {
		r.add(record.ID, call, &before, &after, d)
	}
	return nil
}

// baseline returns the verdict that the candidate's is compared with.
func (r *replayer) baseline(ctx context.Context, record *audit.Record, in *policies.Input,
	candidate policies.Verdict, isMoved bool,
) (v policies.Verdict, err error) {
	if r.Against != nil {
		return r.foresee(ctx, r.Against, &r.quotaAgainst, record, *in)
	}
	// Under any rules a refresh comes out differently at another time, so its record is no measure.
	if isMoved && in.Action == policies.Refresh {
		set, err := r.library.Set(ctx, record.Policy.Digest)
		if err != nil {
			return policies.Verdict{}, err
		}
		return set.Decide(ctx, in, r.Timeout), nil
	}
	// Most verdicts are as recorded, which spares reading the record's.
	v = candidate
	if !r.isRecorded(record, &candidate) {
		v, err = policies.ParseVerdict(record.Policy.Result)
	}
	if err == nil && v.Allow {
		v.Fields, err = r.fieldsOf(ctx, record.Policy.Digest)
	}
	return v, err
}

// fieldsOf returns a kept set's additions to the catalogue. A set from before the catalogue has none: its
// settings meant something else, and its verdicts alone said what was removed.
func (r *replayer) fieldsOf(ctx context.Context, digest string) (*catalogue.Settings, error) {
	if fields, known := r.fields[digest]; known {
		return fields, nil
	}
	set, err := r.library.Set(ctx, digest)
	if err != nil {
		return nil, err
	}
	r.fields[digest] = set.Fields()
	if _, predates := set.Files()["consentgate/access/detail.rego"]; predates {
		r.fields[digest] = nil
	}
	return r.fields[digest], nil
}

// foresee returns the verdict that a gateway with set in force would have reached.
func (r *replayer) foresee(ctx context.Context, set *policies.Set, quota *quotaForecast, record *audit.Record,
	in policies.Input,
) (policies.Verdict, error) {
	decide := func() policies.Verdict { return set.Decide(ctx, &in, r.Timeout) }
	v := decide()
	if r.isRecorded(record, &v) {
		quota.note(&in, v.Quota)
		return v, nil
	}
	recorded, err := policies.ParseVerdict(record.Policy.Result)
	if err != nil {
		return v, err
	}
	return quota.apply(&in, &recorded, v, decide), nil
}

func (r *replayer) count(at time.Time) {
	if r.result.Decisions++; r.result.Decisions == 1 || at.Before(r.result.First) {
		r.result.First = at
	}
	if at.After(r.result.Last) {
		r.result.Last = at
	}
}

func (r *replayer) add(id string, call *Call, before, after *policies.Verdict, d policies.Difference) {
	change, reason := classify(before, after, d)
	key := [3]string{change, reason, call.Caller.Client}
	group := r.groups[key]
	if group == nil {
		group = &Group{Change: change, Reason: reason, Client: call.Caller.Client, Examples: []Example{}}
		r.groups[key] = group
		r.result.Groups = append(r.result.Groups, group)
	}
	r.result.Changed++
	sum := policies.Difference{Less: group.sum.Less | d.Less, More: group.sum.More | d.More}
	if sum.Less != group.sum.Less || sum.More != group.sum.More {
		group.sum, group.Less, group.More, group.Categories = sum, sum.Less.Names(), sum.More.Names(), sum.Categories()
	}
	if group.Count++; len(group.Examples) < r.Examples {
		example := Example{id, call.Describe(), inWords(before), inWords(after)}
		if after.Err != nil {
			example.After += fmt.Sprintf(" Cause: %v.", after.Err)
		}
		group.Examples = append(group.Examples, example)
	}
}

func classify(before, after *policies.Verdict, d policies.Difference) (change, reason string) {
	switch {
	case before.Allow && !after.Allow:
		return NowRefused, codes(after)
	case after.Allow && !before.Allow:
		return NowAllowed, codes(before)
	case !after.Allow:
		return OtherReason, codes(after)
	}
	return OtherRelease, strings.Join(d.Parts, ", ")
}

func codes(v *policies.Verdict) string {
	all := make([]string, len(v.Reasons))
	for i, reason := range v.Reasons {
		all[i] = reason.Code
	}
	return strings.Join(slices.Compact(all), ",")
}
