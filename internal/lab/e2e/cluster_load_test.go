//go:build unix

package e2e

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	"github.com/consentgate/consentgate/internal/lab/testkit"
)

const (
	// callsPerConsent keeps each history short enough to check, and brings many revocations.
	callsPerConsent = 40
	clusterQuota    = 3
)

// clusterLoad has callers on every node work on one consent at a time, and keeps what they saw.
type clusterLoad struct {
	t       *testing.T
	nodes   []*testkit.Gateway
	callers []*testkit.Caller
	began   time.Time

	mu        sync.Mutex
	current   string
	callsLeft int
	histories map[string][]porcupine.Operation
	// unattended counts the reads without the customer that were admitted, by consent and account.
	unattended map[string]int
	// seen counts the outcomes of each verb, and answered the definite answers of each node.
	seen     map[string]int
	answered [3]int
	auditIDs []string
}

func (l *clusterLoad) run(ctx context.Context, node int, random *rand.Rand) {
	verbs := strings.Fields("read read read read read read read unattended unattended unattended unattended refresh refresh authorise authorise view")
	for ctx.Err() == nil {
		id, left := l.take(node)
		if id == "" {
			time.Sleep(50 * time.Millisecond)
			continue
		}
		call := modelCall{verb: verbs[random.IntN(len(verbs))], account: []string{"a1", "a1", "a1", "a2"}[random.IntN(4)]}
		if left == callsPerConsent/4 || left == callsPerConsent/4-1 {
			call.verb = "revoke"
		}
		if !l.call(node, id, call) {
			time.Sleep(200 * time.Millisecond)
		}
	}
}

// take returns the consent to work on and how many calls it has left, or nothing if the node cannot make a new one.
func (l *clusterLoad) take(node int) (string, int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.callsLeft <= 0 {
		l.mu.Unlock()
		id, _, err := l.callers[node].Create(context.Background(), testkit.Bank, testkit.Terms("ReadAccountsBasic", "ReadBalances"))
		l.mu.Lock()
		if err != nil {
			return "", 0
		}
		l.histories[id] = nil
		if l.callsLeft <= 0 {
			l.current, l.callsLeft = id, callsPerConsent
		}
	}
	l.callsLeft--
	return l.current, l.callsLeft
}

// call reports whether the answer was definite.
func (l *clusterLoad) call(node int, id string, call modelCall) bool {
	start := time.Since(l.began)
	answer, err := l.send(node, id, call)
	operation := porcupine.Operation{ClientId: node, Call: int64(start), Return: int64(time.Since(l.began))}
	result := modelAnswer{outcome: outcomeUnknown}
	if err == nil {
		result = l.interpret(call.verb, answer)
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	l.seen[call.verb+" "+result.outcome]++
	if call.verb == "unattended" {
		if call.verb = "read"; result.outcome == outcomeDone {
			l.unattended[id+" "+call.account]++
		} else if result.outcome == "quota_exceeded" {
			result.outcome = outcomeDone // Only the quota stood in its way.
		}
	}
	if result.outcome != outcomeUnknown {
		l.answered[node]++
		l.auditIDs = append(l.auditIDs, answer.AuditID())
	} else if operation.Return = math.MaxInt64; call.verb == "read" || call.verb == "view" || errors.Is(err, syscall.ECONNREFUSED) {
		return false
	}
	operation.Input, operation.Output = call, result
	l.histories[id] = append(l.histories[id], operation)
	return result.outcome != outcomeUnknown
}

func (l *clusterLoad) send(node int, id string, call modelCall) (*svclient.Answer, error) {
	ctx, caller := context.Background(), l.callers[node]
	method, path, body := http.MethodPost, "/"+call.verb, ""
	switch call.verb {
	case "refresh":
		return caller.Call(ctx, singleview.Refresh, svclient.Item{Bank: testkit.Bank, ConsentID: id})
	case "read", "unattended":
		request := caller.Request(http.MethodGet, testkit.V31+"/accounts/"+call.account+"/balances", nil)
		request.Header.Set("ConsentId", id)
		if call.verb == "read" {
			request.Header.Set("X-Fapi-Customer-Ip-Address", "192.0.2.1")
		}
		return caller.Do(request)
	case "view":
		method, path = http.MethodGet, ""
	case "authorise":
		body = fmt.Sprintf(`{"psu": %q, "accounts": [%q]}`, sandbox.Customer, call.account)
	}
	request, err := http.NewRequestWithContext(ctx, method, l.nodes[node].BankURL+"/consents/"+id+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+testkit.BankKey(testkit.Bank))
	request.Header.Set("Content-Type", "application/json")
	return caller.Do(request)
}

func (l *clusterLoad) interpret(verb string, answer *svclient.Answer) modelAnswer {
	reasons := strings.Split(answer.Reason(), ",")
	switch {
	case answer.Status == http.StatusServiceUnavailable:
		return modelAnswer{outcome: outcomeUnknown}
	case answer.Status == http.StatusOK && verb == "view":
		return modelAnswer{answer.Get("status").String(), int(answer.Get("version").Int())}
	case answer.Status == http.StatusOK && answer.Reason() == "":
		return modelAnswer{outcomeDone, int(answer.Get("version").Int())}
	}
	for _, code := range []string{"illegal_transition", "consent_revoked", "consent_not_authorised", "account_not_covered", "quota_exceeded"} {
		if !slices.Contains(reasons, code) {
			continue
		}
		if verb == "read" || verb == "unattended" {
			return modelAnswer{outcome: code}
		}
		return modelAnswer{outcome: outcomeRefused}
	}
	l.t.Errorf("%s was answered %s", verb, answer)
	return modelAnswer{outcome: outcomeUnknown}
}

// awaitAnswers waits until each of the nodes has answered a good many more calls.
func (l *clusterLoad) awaitAnswers(nodes ...int) {
	l.t.Helper()
	count := func(node int) int {
		l.mu.Lock()
		defer l.mu.Unlock()
		return l.answered[node]
	}
	for _, node := range nodes {
		goal := count(node) + callsPerConsent
		testkit.Eventually(l.t, fmt.Sprint("answers from node ", node), func() bool { return count(node) >= goal })
	}
}
