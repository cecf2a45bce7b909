// Package reconcile asks whether every release was consented. It rebuilds each consent from the
// records of its changes and holds every allowed read against it. It uses nothing of the policy,
// the state machine or what a read's record says about its consent, so that their faults show.
package reconcile

import (
	"context"
	"fmt"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
)

const (
	// maxExamples bounds the cases that are kept of each kind of finding.
	maxExamples = 100
	// settling is how long a change takes to reach the trail, and another node's part the database.
	settling = 2 * time.Second
	// ahead is how far a live server's clock may be ahead of the reader's.
	ahead = time.Minute
)

// GCPercent suits a process that does nothing but reconcile. Nearly all that stays in memory is free of pointers, so collecting early costs little.
const GCPercent = 25

// Options say what to reconcile.
type Options struct {
	// Keys are the public keys to trust. With none, the trail's own are.
	Keys []string
	// Since and Until choose the reads. Consents are always rebuilt from the whole trail.
	Since, Until time.Time
	// Opens adds to the standards' resources: any one of the permissions opens each.
	Opens map[string][]string
	// Store, if set, visits the newest version of every stored consent.
	Store func(ctx context.Context, visit func(*consent.Consent) error) error
	// Pseudonyms are needed to compare the store's customers and accounts.
	Pseudonyms *audit.Pseudonyms
	// Progress, if set, hears how far the three passes over the trail have come.
	Progress func(done, total int64)
}

// Result is what was found. Reads is the sum of Covered, Uncovered and Unjudged.
type Result struct {
	Consents  int64 `json:"consents"`
	Versions  int64 `json:"versions"`
	Reads     int64 `json:"reads"`
	Covered   int64 `json:"covered"`
	Uncovered int64 `json:"uncovered"`
	Unjudged  int64 `json:"unjudged"`
	// Compared counts the stored consents that were held against the trail.
	Compared int64 `json:"compared_with_store"`
	// Unsigned counts the records that no checkpoint covers yet. They are judged like the rest.
	Unsigned int64 `json:"unsigned"`
	// Faults are what is wrong, and Doubts what cannot be judged.
	Faults []*Finding `json:"faults"`
	Doubts []*Finding `json:"cannot_judge"`
}

// Finding is all the cases of one kind.
type Finding struct {
	Kind
	Count    int64     `json:"count"`
	Examples []Example `json:"examples"`
}

// Example is one case. Record is empty unless it is a read.
type Example struct {
	Consent  string    `json:"consent_id"`
	Version  int       `json:"version,omitempty"`
	Record   string    `json:"record_id,omitempty"`
	Resource string    `json:"resource,omitempty"`
	Time     time.Time `json:"time,omitzero"`
}

// Run verifies the trail and reconciles it. On a live trail, it covers what happened before it began.
func Run(ctx context.Context, trail *audit.Trail, o Options) (*Result, error) {
	r := &run{Options: o, ledger: newLedger(), result: Result{Faults: []*Finding{}, Doubts: []*Finding{}}}
	nodes, err := trail.Nodes(ctx)
	if err != nil {
		return nil, err
	}
	settled := r.begin(nodes)
	if err := r.verify(ctx, trail); err != nil {
		return nil, err
	}
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(time.Until(settled)):
	}
	if err := r.reconcile(ctx, trail, nodes); err != nil {
		return nil, err
	}
	return &r.result, nil
}

func (r *run) reconcile(ctx context.Context, trail *audit.Trail, nodes []audit.Node) error {
	if err := r.load(ctx, trail, nodes, r.pass(1)); err != nil {
		return err
	}
	r.checkHistories()
	reads := audit.Filter{
		Kinds: []audit.Kind{audit.KindDecision}, Action: "read", Outcome: audit.Allow, Since: r.Since, Until: r.Until, Progress: r.pass(2),
	}
	if _, err := trail.Query(ctx, reads, r.checkRead); err != nil || r.Store == nil {
		return err
	}
	if err := r.checkStore(ctx); err != nil {
		return fmt.Errorf("reading the consent store: %w", err)
	}
	return nil
}

type run struct {
	Options
	*ledger
	result Result
	began  time.Time
}

// begin returns when all that has happened so far will be in the trail.
func (r *run) begin(nodes []audit.Node) (settled time.Time) {
	now := time.Now()
	r.began = now
	for _, node := range nodes {
		if age := now.Sub(node.Newest); age < settling && age > -ahead || now.Sub(node.Shipped) < ahead {
			settled = now.Add(settling)
			if node.Newest.After(r.began) && age > -ahead {
				r.began = node.Newest
			}
		}
	}
	return settled
}

// meanwhile reports whether ms fell during the run. What is dated far ahead is judged, or that would hide it.
func (r *run) meanwhile(ms int64) bool {
	return ms > r.began.UnixMilli() && ms < time.Now().Add(ahead).UnixMilli()
}

func (r *run) verify(ctx context.Context, trail *audit.Trail) error {
	verified, err := trail.Verify(ctx, audit.VerifyOptions{Keys: r.Keys, Progress: r.pass(0)})
	if err != nil {
		return err
	}
	for _, node := range verified.Nodes {
		if node.Fault != nil {
			return fmt.Errorf("the trail does not verify, so it proves nothing: %w", node.Fault)
		}
		r.result.Unsigned += node.Unsigned
	}
	return nil
}

func (r *run) pass(before int64) func(done, total int64) {
	if r.Progress == nil {
		return nil
	}
	return func(done, total int64) { r.Progress((before*total+done)/3, total) }
}

func (r *run) note(kind *Kind, example Example) {
	list := &r.result.Faults
	if kind.doubt {
		list = &r.result.Doubts
	}
	at := 0
	for at < len(*list) && (*list)[at].Code != kind.Code {
		at++
	}
	if at == len(*list) {
		*list = append(*list, &Finding{Kind: *kind})
	}
	finding := (*list)[at]
	if finding.Count++; finding.Count <= maxExamples {
		finding.Examples = append(finding.Examples, example)
	}
}
