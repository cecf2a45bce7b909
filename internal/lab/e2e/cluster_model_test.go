package e2e

import (
	"fmt"
	"testing"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"

	"github.com/consentgate/consentgate/consent"
)

// modelCall is one request about a consent. The account is the one to authorise or to read.
type modelCall struct {
	verb    string
	account string
}

// modelAnswer is what came back. The version is zero where the API does not tell it.
type modelAnswer struct {
	outcome string
	version int
}

// The outcomes that are not reason codes. A change whose outcome is unknown may take effect at any later time, or never.
const (
	outcomeDone    = "done"
	outcomeRefused = "refused"
	outcomeUnknown = "unknown"
)

type modelState struct {
	status  consent.Status
	account string
	version int
}

// apply is how one consent behaves when requests come one at a time.
func (s modelState) apply(call modelCall) (modelState, string) {
	switch {
	case call.verb == "view":
		return s, string(s.status)
	case call.verb == "read" && s.status == consent.AwaitingAuthorisation:
		return s, "consent_not_authorised"
	case call.verb == "read" && s.status == consent.Revoked:
		return s, "consent_revoked"
	case call.verb == "read" && s.account != call.account:
		return s, "account_not_covered"
	case call.verb == "read":
		return s, outcomeDone
	case s.status == consent.Revoked, call.verb == "refresh" && s.status != consent.Authorised:
		return s, outcomeRefused
	case call.verb == "authorise":
		s.status, s.account = consent.Authorised, call.account
	case call.verb == "revoke":
		s.status = consent.Revoked
	}
	s.version++
	return s, outcomeDone
}

var consentModel = porcupine.Model{
	Init: func() any { return modelState{status: consent.AwaitingAuthorisation, version: 1} },
	Step: func(state, input, output any) (bool, any) {
		next, outcome := state.(modelState).apply(input.(modelCall))
		answer := output.(modelAnswer)
		return answer.outcome == outcomeUnknown || answer.outcome == outcome && (answer.version == 0 || answer.version == next.version), next
	},
	DescribeOperation: func(input, output any) string { return fmt.Sprint(input, " -> ", output) },
}

func TestConsentModelCatchesStaleReadsAndLostChanges(t *testing.T) {
	at := func(start, end int64, verb, outcome string, version int) porcupine.Operation {
		return porcupine.Operation{Call: start, Return: end, Input: modelCall{verb, "a1"}, Output: modelAnswer{outcome, version}}
	}
	check := func(operations ...porcupine.Operation) bool {
		return porcupine.CheckOperations(consentModel, append(operations, at(1, 2, "authorise", outcomeDone, 2)))
	}
	assert.True(t, check(at(3, 6, "revoke", outcomeDone, 3), at(4, 7, "read", outcomeDone, 0)), "a read that began before the answer")
	assert.False(t, check(at(3, 4, "revoke", outcomeDone, 3), at(5, 6, "read", outcomeDone, 0)), "a read that began after it")
	assert.False(t, check(at(3, 4, "refresh", outcomeDone, 0), at(5, 6, "view", "Authorised", 2)), "a lost refresh")
	assert.True(t, check(at(3, 99, "revoke", outcomeUnknown, 0), at(5, 6, "read", outcomeDone, 0), at(7, 8, "read", "consent_revoked", 0)))
	assert.False(t, check(at(3, 99, "revoke", outcomeUnknown, 0), at(5, 6, "read", "consent_revoked", 0), at(7, 8, "read", outcomeDone, 0)))
}
