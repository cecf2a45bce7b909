package e2e

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// The model goes only by what caused what, so a busy machine cannot make it fail: an answer
// cannot begin before its upstream has answered, or before the time in its record.

var modelAccounts = []string{"a1", "a2", "a3"}

// term is a set of accounts, which may hold from when it was asked for until the next was confirmed.
type term struct {
	accounts         []string
	asked, confirmed time.Time
}

type termsOverTime []term

// between returns the accounts that some, and that all, of the terms that may have held in a period cover.
func (h termsOverTime) between(from, to time.Time) (some, all []string) {
	all = slices.Clone(modelAccounts)
	for i, t := range h {
		if t.asked.Before(to) && (i+1 == len(h) || h[i+1].confirmed.After(from)) {
			some = append(some, t.accounts...)
			all = slices.DeleteFunc(all, func(account string) bool { return !slices.Contains(t.accounts, account) })
		}
	}
	return some, all
}

type modelRead struct {
	node         *tk.Gateway
	asked        []string
	began, ended time.Time
	answer       *svclient.Answer
}

func TestPromise3OverRandomInterleavings(t *testing.T) {
	t.Parallel()
	var upstreamAnswered sync.Map
	slowBank := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		delay, _ := strconv.Atoi(r.URL.Query().Get("delay"))
		time.Sleep(time.Duration(delay) * time.Millisecond)
		upstreamAnswered.Store(r.Header.Get("X-Fapi-Interaction-Id"), time.Now())
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"Data":{"Balance":[{"AccountId":"a1"},{"AccountId":"a2"},{"AccountId":"a3"},{"AccountId":"a4"}]}}`)
	})
	for store, start := range map[string]func(t *testing.T) []*tk.Gateway{
		"SQLite": func(t *testing.T) []*tk.Gateway {
			return []*tk.Gateway{tk.Start(t, tk.Options{AIS: slowBank, App: "pass_parameters delay"})}
		},
		"PostgreSQL": func(t *testing.T) []*tk.Gateway {
			options := tk.Options{AIS: slowBank, App: "pass_parameters delay", Postgres: pgtest.URL(t)}
			return []*tk.Gateway{tk.Start(t, options), tk.Start(t, options)}
		},
	} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			nodes := start(t)
			var lives sync.WaitGroup
			for seed := range uint64(6) {
				lives.Go(func() {
					history, reads := liveAConsent(t, nodes, seed)
					for _, read := range reads {
						at, reached := upstreamAnswered.Load(read.answer.Header.Get("X-Fapi-Interaction-Id"))
						upstreamAt, _ := at.(time.Time)
						read.check(t, history, reached, upstreamAt, fmt.Sprintf("seed %d: %s", seed, read.answer))
					}
				})
			}
			lives.Wait()
		})
	}
}

// liveAConsent re-authorises a consent at random and then ends it, while others read and refresh.
func liveAConsent(t *testing.T, nodes []*tk.Gateway, seed uint64) (history termsOverTime, reads []modelRead) {
	callers := make([]*tk.Caller, len(nodes))
	for i, node := range nodes {
		callers[i] = node.Login(tk.Acme, tk.Alice)
	}
	id := callers[0].Consent(balanceTerms(), modelAccounts...)
	item := svclient.Item{Bank: tk.Bank, ConsentID: id}
	history = termsOverTime{{accounts: modelAccounts}}

	var others sync.WaitGroup
	var mu sync.Mutex
	over := make(chan struct{})
	repeat := func(stream uint64, step func(random *rand.Rand, node int)) {
		others.Go(func() {
			random := rand.New(rand.NewPCG(seed, stream))
			// The last step begins after the consent has ended.
			for last := false; !last; time.Sleep(time.Duration(random.IntN(60)) * time.Millisecond) {
				select {
				case <-over:
					last = true
				default:
				}
				step(random, random.IntN(len(nodes)))
			}
		})
	}
	repeat(1, func(_ *rand.Rand, node int) { callers[node].Batch(singleview.Refresh, item) })
	for stream := range uint64(4) {
		repeat(2+stream, func(random *rand.Rand, node int) {
			read, path := modelRead{node: nodes[node], asked: modelAccounts, began: time.Now()}, "/balances"
			if at := random.IntN(2 * len(modelAccounts)); at < len(modelAccounts) {
				read.asked, path = modelAccounts[at:at+1], "/accounts/"+modelAccounts[at]+path
			}
			read.answer = callers[node].Get(fmt.Sprintf("%s%s?delay=%d", tk.V31, path, random.IntN(3)*random.IntN(500)), id)
			read.ended = time.Now()
			mu.Lock()
			defer mu.Unlock()
			reads = append(reads, read)
		})
	}

	random := rand.New(rand.NewPCG(seed, 0))
	for left := 5; left >= 0; left-- {
		time.Sleep(time.Duration(random.IntN(500)) * time.Millisecond)
		next, node := term{asked: time.Now()}, random.IntN(len(nodes))
		switch {
		case left > 0:
			for _, at := range random.Perm(len(modelAccounts))[:1+random.IntN(len(modelAccounts))] {
				next.accounts = append(next.accounts, modelAccounts[at])
			}
			nodes[node].Authorise(id, next.accounts...)
		case seed%2 == 0:
			assert.Equal(t, http.StatusOK, nodes[node].AsBank(http.MethodPost, "/consents/"+id+"/revoke", `{"reason":"asked"}`).Status)
		default:
			assert.True(t, callers[node].Batch(singleview.Delete, item).Get("success").Bool())
		}
		next.confirmed = time.Now()
		history = append(history, next)
	}
	close(over)
	others.Wait()
	return history, reads
}

func (r modelRead) check(t *testing.T, history termsOverTime, reachedUpstream bool, upstreamAt time.Time, about string) {
	some, all := history.between(r.began, r.ended)
	asked := func(account string) bool { return slices.Contains(r.asked, account) }
	if reachedUpstream {
		assert.True(t, slices.ContainsFunc(some, asked), "no consent, no call: %s", about)
	}
	var released []string
	for _, account := range r.answer.Get("Data.Balance.#.AccountId").Array() {
		released = append(released, account.Str)
	}
	// An answer that is already recorded cannot be trimmed again, so it is stopped whole.
	if record := r.node.Record(r.answer); record.Action != "stop" {
		assert.Subset(t, released, slices.DeleteFunc(all, func(account string) bool { return !asked(account) }), "what no change took away is served: %s", about)
		if record.End.After(upstreamAt) {
			upstreamAt = record.End
		}
	} else {
		assert.NotSubset(t, all, r.asked, "only a change that narrows stops an answer: %s", about)
	}
	stillCovered, _ := history.between(upstreamAt, r.ended)
	assert.Subset(t, r.asked, released, "no byte beyond the call: %s", about)
	assert.Subset(t, stillCovered, released, "revoked means now: %s", about)
}
