package policies

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/topdown"
)

var (
	// ErrTimeout is the Err of a verdict that was not reached in time.
	ErrTimeout = errors.New("a rule ran for too long")

	policyError = []Reason{{Code: "policy_error", Message: "The policy could not decide the call."}}

	resultVar     = ast.VarTerm("result")
	decisionRef   = ast.MustParseRef("data.consentgate.decision")
	decisionQuery = ast.NewBody(ast.Equality.Expr(ast.NewTerm(decisionRef), resultVar))

	// No built-in that reads the clock is available, so OPA need not ask the time.
	unusedTime = time.Unix(1, 0)
)

// Decide evaluates the set. It never panics, and refuses when anything goes wrong or timeout has passed.
func (s *Set) Decide(ctx context.Context, in *Input, timeout time.Duration) (v Verdict) {
	defer s.refuseOnPanic(&v)
	limit := &budget{ctx: ctx, timeout: timeout}
	if v = s.decideOne(ctx, in, limit); s.asksEachAccount(in) {
		v = s.withEachAccount(in, v, func(one *Input) Verdict { return s.decideOne(ctx, one, limit) })
	}
	if v.Allow {
		v.Fields = s.fields
	}
	return v
}

func (s *Set) decideOne(ctx context.Context, in *Input, limit *budget) (v Verdict) {
	if s.shortForms == nil || in.Action != Read || in.Consent == nil {
		return s.decideInFull(ctx, in, limit, nil)
	}
	kind := kindOf(in)
	form, tried := s.shortForms.Get(kind)
	if form != nil && form.allows(ctx, s, in, limit, &v) {
		return v
	}
	if v = s.decideInFull(ctx, in, limit, nil); v.Allow && !tried {
		s.shortForms.Add(kind, s.specialise(context.WithoutCancel(ctx), in, &budget{ctx: context.WithoutCancel(ctx), timeout: limit.timeout}))
	}
	return v
}

// decideWithin evaluates the whole policy in at most this many steps,
// a limit that does not depend on how busy the machine is.
func (s *Set) decideWithin(ctx context.Context, in *Input, timeout time.Duration, steps int) Verdict {
	return s.decideInFull(ctx, in, &budget{ctx: ctx, timeout: timeout, maxSteps: steps}, nil)
}

func (s *Set) decideInFull(ctx context.Context, in *Input, limit *budget, tracer topdown.QueryTracer) (v Verdict) {
	defer s.refuseOnPanic(&v)
	solutions, err := s.solve(ctx, decisionQuery, in.document(), limit, tracer)
	if err == nil && len(solutions) != 1 {
		err = errors.New("the policy gave no decision")
	}
	if err == nil {
		err = s.decode(in.Action, solutions[0]["result"].Value, &v)
	}
	if err != nil {
		return failure(s.policy.Digest, err)
	}
	v.Digest = s.policy.Digest
	return v
}

func (s *Set) refuseOnPanic(v *Verdict) {
	if cause := recover(); cause != nil {
		*v = failure(s.policy.Digest, fmt.Errorf("the evaluation panicked: %v", cause))
	}
}

// solve returns the bindings of each way in which body holds. It goes to OPA's
// evaluator directly: the rego package would add a transaction, a goroutine and
// a conversion to Go values to every call.
func (s *Set) solve(ctx context.Context, body ast.Body, input *ast.Term, limit *budget, tracer topdown.QueryTracer) (topdown.QueryResultSet, error) {
	query := topdown.NewQuery(body).
		WithCompiler(s.compiler).
		WithStore(s.store).
		WithTransaction(s.transaction).
		WithBaseCache(fixedData{s.policy.Data}).
		WithInput(input).
		WithCancel(limit).
		WithTime(unusedTime).
		WithMetrics(metrics.NoOp()).
		WithStrictBuiltinErrors(true)
	if tracer != nil {
		query = query.WithQueryTracer(tracer)
	}
	solutions, err := query.Run(ctx)
	if limit.spent != nil {
		return nil, limit.spent
	}
	return solutions, err
}

// failure is the refusal for a policy that gave no answer.
func failure(digest string, err error) Verdict {
	return Verdict{Reasons: policyError, Digest: digest, Err: err}
}

// fixedData answers OPA's look-ups in data, which never changes within a set.
type fixedData struct{ root ast.Object }

func (d fixedData) Get(ref ast.Ref) ast.Value {
	value, _ := d.root.Find(ref[1:])
	return value
}

func (fixedData) Put(ast.Ref, ast.Value) {}

// freeSteps covers any read under the shipped rules, which so cost no timer and
// no look at the clock, and are not refused because the process was held up.
const freeSteps = 128

// budget stops a runaway evaluation. OPA consults it before each expression and inside long built-ins.
type budget struct {
	ctx      context.Context
	timeout  time.Duration
	maxSteps int

	steps int
	since time.Time
	spent error
}

func (b *budget) Cancel() { b.spent = context.Canceled }

func (b *budget) Cancelled() bool {
	b.steps++
	switch {
	case b.spent != nil || b.steps < freeSteps:
	case b.steps == freeSteps:
		b.since = time.Now()
	case time.Since(b.since) > b.timeout || b.maxSteps > 0 && b.steps > b.maxSteps:
		b.spent = ErrTimeout
	default:
		b.spent = b.ctx.Err()
	}
	return b.spent != nil
}
