package policytool

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/policies"
)

// ReplayOptions say what to replay, and against what.
type ReplayOptions struct {
	// Filter selects the records. Its Kinds are ignored.
	Filter audit.Filter
	// Candidate is the set to try. With nil, each decision is made again under the set that made it.
	Candidate *policies.Set
	// Against, if set, gives the verdicts that Candidate's are compared with, in place of the recorded ones.
	Against *policies.Set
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
	// Groups are the changes, the largest first.
	Groups []*Group `json:"groups"`
	// Counted is how many reads the candidate's quota was simulated for.
	Counted int `json:"counted"`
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
}

// Replay makes past decisions again. Each is judged alone, on the facts of its
// time: a consent that the candidate would not have granted still exists for later calls.
func (l *Library) Replay(ctx context.Context, options ReplayOptions) (*Replay, error) {
	options.Filter.Kinds = []audit.Kind{audit.KindDecision, audit.KindConsent}
	options.Timeout = cmp.Or(options.Timeout, policies.DefaultTimeout)
	r := &replayer{ReplayOptions: options, library: l, groups: map[[3]string]*Group{}, result: Replay{Groups: []*Group{}}}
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
		r.add(record.ID, call, &before, &after)
	}
	return err
}

func (r *replayer) isRecorded(record *audit.Record, v *policies.Verdict) bool {
	r.buffer = v.AppendJSON(r.buffer[:0])
	return bytes.Equal(r.buffer, record.Policy.Result)
}

// try notes whether the candidate would have answered a call differently.
func (r *replayer) try(ctx context.Context, record *audit.Record, call *Call) error {
	after, asRecorded, err := r.foresee(ctx, r.Candidate, &r.quota, record, call)
	if err != nil || asRecorded && r.Against == nil {
		return err
	}
	var before policies.Verdict
	if r.Against != nil {
		before, _, err = r.foresee(ctx, r.Against, &r.quotaAgainst, record, call)
	} else {
		before, err = policies.ParseVerdict(record.Policy.Result)
	}
	// To be counted is not yet to be answered differently.
	before.Quota, after.Quota = nil, nil
	if err == nil && !bytes.Equal(before.AppendJSON(nil), after.AppendJSON(nil)) {
		r.add(record.ID, call, &before, &after)
	}
	return err
}

// foresee returns the verdict that a gateway with set in force would have reached.
func (r *replayer) foresee(ctx context.Context, set *policies.Set, quota *quotaForecast, record *audit.Record, call *Call) (v policies.Verdict, asRecorded bool, err error) {
	in := call.Input()
	decide := func() policies.Verdict { return set.Decide(ctx, in, r.Timeout) }
	if v = decide(); r.isRecorded(record, &v) {
		quota.note(in, v.Quota)
		return v, true, nil
	}
	recorded, err := policies.ParseVerdict(record.Policy.Result)
	if err != nil {
		return v, false, err
	}
	return quota.apply(in, &recorded, v, decide), false, nil
}

func (r *replayer) count(at time.Time) {
	if r.result.Decisions++; r.result.Decisions == 1 || at.Before(r.result.First) {
		r.result.First = at
	}
	if at.After(r.result.Last) {
		r.result.Last = at
	}
}

func (r *replayer) add(id string, call *Call, before, after *policies.Verdict) {
	change, reason := classify(before, after)
	key := [3]string{change, reason, call.Caller.Client}
	group := r.groups[key]
	if group == nil {
		group = &Group{Change: change, Reason: reason, Client: call.Caller.Client, Examples: []Example{}}
		r.groups[key] = group
		r.result.Groups = append(r.result.Groups, group)
	}
	r.result.Changed++
	if group.Count++; len(group.Examples) < r.Examples {
		example := Example{id, call.Describe(), inWords(before), inWords(after)}
		if after.Err != nil {
			example.After += fmt.Sprintf(" Cause: %v.", after.Err)
		}
		group.Examples = append(group.Examples, example)
	}
}

func classify(before, after *policies.Verdict) (change, reason string) {
	switch {
	case before.Allow && !after.Allow:
		return NowRefused, codes(after)
	case after.Allow && !before.Allow:
		return NowAllowed, codes(before)
	case !after.Allow:
		return OtherReason, codes(after)
	}
	was, is := &before.Trim, &after.Trim
	var parts []string
	for _, part := range []struct {
		name    string
		differs bool
	}{
		{"accounts", was.OtherAccounts != is.OtherAccounts || !slices.Equal(was.Accounts, is.Accounts)},
		{"orders for one account", !reflect.DeepEqual(before.ByAccount, after.ByAccount) && len(before.ByAccount)+len(after.ByAccount) > 0},
		{"card numbers", was.CardNumbers != is.CardNumbers || !slices.Equal(was.CardNumbersIn, is.CardNumbersIn)},
		{"masks", !slices.Equal(was.Masks, is.Masks)},
		{"records", !slices.EqualFunc(was.Records, is.Records, func(a, b policies.RecordRule) bool { return a.Field == b.Field && slices.Equal(a.In, b.In) })},
		{"strict disclosure", was.Strict != is.Strict || was.OnlyBasic != is.OnlyBasic || !slices.Equal(was.AlsoBasic, is.AlsoBasic)},
		{"credits and debits", was.Credits != is.Credits || was.Debits != is.Debits},
		{"fields", !slices.Equal(was.DetailFields, is.DetailFields) || !slices.Equal(was.OtherFields, is.OtherFields)},
		{"dates", !same(was.FromMS, is.FromMS) || !same(was.ToMS, is.ToMS)},
		{"quota", !same(before.Quota, after.Quota)},
		{"expiry", before.ExpiresMS != after.ExpiresMS},
	} {
		if part.differs {
			parts = append(parts, part.name)
		}
	}
	return OtherRelease, strings.Join(parts, ", ")
}

func same[T comparable](a, b *T) bool { return a == b || a != nil && b != nil && *a == *b }

func codes(v *policies.Verdict) string {
	all := make([]string, len(v.Reasons))
	for i, reason := range v.Reasons {
		all[i] = reason.Code
	}
	return strings.Join(slices.Compact(all), ",")
}
