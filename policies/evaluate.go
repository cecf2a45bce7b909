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

// DefaultTimeout is how long one evaluation may run unless Config says otherwise.
const DefaultTimeout = 250 * time.Millisecond

var (
	errTimeout = errors.New("a rule ran for too long")

	policyError = []Reason{{Code: "policy_error", Message: "The policy could not decide the call."}}

	resultVar     = ast.VarTerm("result")
	decisionQuery = ast.NewBody(ast.Equality.Expr(ast.MustParseTerm("data.consentgate.decision"), resultVar))

	// No built-in that reads the clock is available, so OPA need not ask the time.
	unusedTime = time.Unix(1, 0)
)

// Decide evaluates the set, for at most DefaultTimeout. It never panics, and refuses when anything goes wrong.
func (s *Set) Decide(ctx context.Context, in *Input) Verdict {
	return s.decide(ctx, in, &budget{ctx: ctx, timeout: DefaultTimeout}, nil)
}

func (s *Set) decide(ctx context.Context, in *Input, limit *budget, tracer topdown.QueryTracer) (v Verdict) {
	defer func() {
		if cause := recover(); cause != nil {
			v = failure(s.digest, fmt.Errorf("the evaluation panicked: %v", cause))
		}
	}()
	decision, err := s.query(ctx, decisionQuery, in.document(), limit, tracer)
	if err == nil {
		err = s.decode(in.Action, decision, &v)
	}
	if err != nil {
		return failure(s.digest, err)
	}
	v.Digest = s.digest
	return v
}

// query returns the value that body gives to resultVar, or nil if it is undefined.
// It goes to OPA's evaluator directly: the rego package would add a transaction,
// a goroutine and a conversion to Go values to every call.
func (s *Set) query(ctx context.Context, body ast.Body, input *ast.Term, limit *budget, tracer topdown.QueryTracer) (ast.Value, error) {
	query := topdown.NewQuery(body).
		WithCompiler(s.compiler).
		WithStore(s.store).
		WithTransaction(s.reading).
		WithBaseCache(fixedData{s.data}).
		WithInput(input).
		WithCancel(limit).
		WithTime(unusedTime).
		WithMetrics(metrics.NoOp()).
		WithStrictBuiltinErrors(true)
	if tracer != nil {
		query = query.WithQueryTracer(tracer)
	}
	var result ast.Value
	err := query.Iter(ctx, func(bindings topdown.QueryResult) error {
		result = bindings["result"].Value
		return nil
	})
	if limit.spent != nil {
		return nil, limit.spent
	}
	return result, err
}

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
	ctx     context.Context
	timeout time.Duration
	// maxSteps, if set, is a limit that does not depend on how busy the machine is.
	maxSteps int

	steps int
	since time.Time
	spent error
}

func (b *budget) Cancel() { b.spent = context.Canceled }

func (b *budget) Cancelled() bool { //nolint:misspell // OPA's interface
	b.steps++
	switch {
	case b.spent != nil || b.steps < freeSteps:
	case b.steps == freeSteps:
		b.since = time.Now()
	case time.Since(b.since) > b.timeout || b.maxSteps > 0 && b.steps > b.maxSteps:
		b.spent = errTimeout
	default:
		b.spent = b.ctx.Err()
	}
	return b.spent != nil
}
